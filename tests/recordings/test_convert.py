import csv

import numpy as np
import pytest

from edge_har.recordings import ACC, read_recording
from edge_har.recordings.csv_out import protect, unprotect, write_csv
from tests.recordings.helpers import GRAVITY, HEADER, PLAIN, TIME, A, G, W, sensor, table, ticks, walk, write


@pytest.fixture
def convert(cli, tmp_path):
    def run(content, *options):
        source = write(tmp_path / ("export" if isinstance(content, dict) else "log.csv"), content)
        return cli("data", "convert", source, "--out", tmp_path / "out.csv", *options)

    return run


def written(tmp_path):
    return np.genfromtxt(tmp_path / "out.csv", delimiter=",", skip_header=1)


def test_the_convention_with_time_from_zero(convert, tmp_path):
    outcome = convert(table("ms,gZ,gY,gX,aX,aY,aZ", ticks(1000, 5000), np.degrees(W[:, ::-1]), A / G), "--json")
    assert (outcome.json["rows"], ",".join(outcome.json["columns"])) == (300, HEADER)
    assert "g was inferred" in outcome.err
    np.testing.assert_allclose(written(tmp_path), np.column_stack((TIME, A, W)), atol=2e-5)


def test_rate_resamples(convert, tmp_path):
    assert convert(PLAIN, "--rate", 25).code == 0
    np.testing.assert_allclose(written(tmp_path)[6:-6], np.column_stack((TIME, A, W))[::2][6:-6], atol=0.02)


def test_rotation_is_put_on_the_clock_of_acceleration(convert, tmp_path):
    other = np.arange(430) / 70 + 0.01
    assert (
        convert({"acc.csv": table("time,x,y,z", TIME, A), "gyro.csv": table("time,x,y,z", other, walk(other)[1])}).code
        == 0
    )
    np.testing.assert_allclose(written(tmp_path)[1:], np.column_stack((TIME, A, W))[1:], atol=2e-3)


def test_other_streams_keep_their_rate_through_a_round_trip(convert, tmp_path):
    slow, fast = np.arange(24) / 4, np.arange(768) / 128
    files = {
        "acc.csv": table("time,x,y,z", TIME, A),
        "eda.csv": table("time,eda", slow, slow**2),
        "ecg.csv": table("time,value", fast, np.sin(fast)),
    }
    assert convert(files).code == 0
    again = read_recording(tmp_path / "out.csv")
    assert {s.channels[0]: (s.rate_hz, s.missing) for s in again.report.streams} == {
        "acc_x": (50, 0),
        "ecg": (128, 0),
        "eda": (4, 0),
    }
    np.testing.assert_allclose(sensor(again, ["eda"])[1][:, 0], slow**2)
    np.testing.assert_allclose(sensor(again, ACC)[1], A, atol=1e-5)


def test_acceleration_without_gravity_is_not_written_as_the_total(convert, tmp_path):
    assert "Gravity has been removed" in convert(table("time,LinAccX,LinAccY,LinAccZ", TIME, A - GRAVITY)).err
    assert (tmp_path / "out.csv").read_text().startswith("time,linear_acc_x,")


def test_nothing_is_replaced_without_force_and_never_the_recording(convert, cli, tmp_path):
    (tmp_path / "out.csv").write_text("mine")
    assert "--force" in convert(PLAIN).err
    assert convert("nothing", "--force").code == 2
    assert (tmp_path / "out.csv").read_text() == "mine"
    assert convert(PLAIN, "--force").code == 0
    assert cli("data", "convert", tmp_path / "log.csv", "--out", tmp_path / "log.csv", "--force").code == 2
    assert (tmp_path / "log.csv").read_text() == PLAIN


def test_labels_stay_text_and_come_back_unchanged(convert, tmp_path):
    labels = ["=1+1", "@home", "-2+3", "a;=b", "up, down", "ходьба"]
    cells = [f'"{label}"' for label in labels for _ in range(50)]
    assert convert(table("time,acc_x,acc_y,acc_z,label", TIME, A, cells)).code == 0
    with (tmp_path / "out.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    assert [row[-1] for row in rows[1::50]] == ["'=1+1", "'@home", "'-2+3", *labels[3:]]
    marks = read_recording(tmp_path / "out.csv").marks["label"]
    assert [(mark.text, mark.start_s) for mark in marks] == list(zip(labels, range(6), strict=True))


@pytest.mark.parametrize("text", ["=A1", "+x", " =A1", "\t1", "'=A1", "''@x", "'tis", "walk", ""])
def test_protection_can_be_undone(text):
    assert unprotect(protect(text)) == text
    assert not protect(text).lstrip().startswith(("=", "+", "-", "@"))


def test_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "out.csv", ["=file", "value"], [("=a.csv", -1.5), ("b", None)], force=False)
    assert (tmp_path / "out.csv").read_text() == "'=file,value\n'=a.csv,-1.5\nb,\n"
