"""Labels from ranges of time."""

import csv
import io
import json

import numpy as np
import pytest

from edge_har.datasets.user import load_user_dataset
from edge_har.errors import EdgeHarError
from edge_har.recordings import ReadOptions
from tests.datasets.user_files import LONG, LONG_A, LONG_TIME, RANGES, SPANS, XYZ, load, spans
from tests.recordings.helpers import dates, table, ticks, write
from tests.recordings.test_formats import xlsx
from tests.runtime.helpers import make_bundle


@pytest.mark.parametrize(
    "ranges",
    [
        RANGES,
        "sep=;\nMy labels\n\nActivity;Start time (s);End time (s);note\nwalk;15;28;\nsit;2;12,5;a, b\n;;;\n",
        "start,end,label\n0:02,0:12.5,sit\n00:00:15,00:00:28,walk\n28,30,unsure\n0,2,\n",
        "start_ms,end_ms,label\n2000,12500,sit\n15000,28000,walk\n",
        "start_row,end_row,label\n100,625,sit\n750,1400,walk\n",
        "onset\tduration\tlabel\n2\t10.5\tsit\n15\t13\twalk\n",
        "2.0\t12.5\tsit\n15.0\t28.0\twalk\n",
        "start,end,label\n2,9,sit\n7,15,sit\n12.5,28,walk\n",
        RANGES.encode("utf-16"),
    ],
)
def test_tables_of_ranges(tmp_path, ranges):
    assert spans(load(tmp_path, {"day.csv": LONG, "day.labels.csv": ranges})) == SPANS
    assert spans(load_user_dataset(tmp_path / "set/day.csv")) == SPANS


def test_ranges_in_a_workbook(tmp_path):
    rows = [["start", "end", "label"], [2, 12.5, "sit"], [15, 28, "walk"]]
    book = xlsx({"notes": [["Corrected on Monday"]], "ranges": rows})
    assert spans(load(tmp_path, {"day.csv": LONG, "day.labels.xlsx": book})) == SPANS


UNIX = table(XYZ, ticks(1000, 1709287200000, LONG_TIME), LONG_A)


DATED = table(XYZ, dates("%Y-%m-%d %H:%M:%S.{ms}", time=LONG_TIME), LONG_A)


LATE = table(XYZ, LONG_TIME + 1.5, LONG_A)


@pytest.mark.parametrize(
    ("recording", "header", "edges"),
    [
        (UNIX, "start,end", (2, 12.5, 15, 28)),
        (UNIX, "start,end", (1709287202000, 1709287212500, 1709287215000, 1709287228000)),
        (UNIX, "start,end", (1709287202, 1709287212.5, 1709287215, 1709287228)),
        (UNIX, "start,end", [f"2024-03-01T11:00:{s}+01:00" for s in ("02", "12.5", "15", "28")]),
        (DATED, "start,end", [f"3/1/2024 10:00:{s}" for s in ("02", "12.5", "15", "28")]),
        (DATED, "start,end", [45352 + (36000 + s) / 86400 for s in (2, 12.5, 15, 28)]),
        (LONG, "start,end", ("2 s", "12.5s", "15 s", "28 seconds")),
        (DATED, "from,to", [f"10:00:{s}" for s in ("02", "12.5", "15", "28")]),
        (table(XYZ, ticks(1000, 0, LONG_TIME), LONG_A), "start,end", (2000, 12500, 15000, 28000)),
        (table(XYZ, ticks(1000, 0, LONG_TIME), LONG_A), "start,end", (2, 12.5, 15, 28)),
        (LATE, "start_s,end_s", (2, 12.5, 15, 28)),
        (LATE, "start_clock,end_clock", (3.5, 14, 16.5, 29.5)),
    ],
    ids=range(12),
)
def test_ranges_on_the_clock_of_the_recording(tmp_path, recording, header, edges):
    ranges = "{},label\n{},{},sit\n{},{},walk\n".format(header, *edges)
    assert spans(load(tmp_path, {"day.csv": recording, "labels.csv": ranges})) == SPANS


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"day.csv": LATE}, r"clock \(0\.5 to 26\.5 s\) or times from the first sample \(2\.0 to 28\.0 s\)"),
        ({"labels.csv": "start,end,label\n2000,12500,sit\n"}, r"2000 to 12500, do not fit day\.csv, which lasts 30"),
        ({"labels.csv": RANGES + "Jan 28,29,sit\n"}, "Line 4 has 'Jan 28' as its start"),
        ({"labels.csv": RANGES + "29,28,sit\n"}, "Line 4 ends before it starts"),
        ({"labels.csv": "start,end,label\n2,5,12,5,sit\n"}, "Line 2 has 5 cells"),
        ({"night.csv": LONG}, r"may be for day\.csv, night\.csv"),
        ({"day.labels.csv": RANGES}, r"both label day\.csv"),
        ({"day.labels.csv": "a,b,c\n"}, "Begin it with: start,end,label"),
    ],
)
def test_ranges_that_cannot_be_placed_are_refused(tmp_path, files, message):
    with pytest.raises(EdgeHarError, match=message):
        load(tmp_path, {"day.csv": LONG, "labels.csv": RANGES} | files)


def test_ranges_find_their_recording_and_subject(tmp_path):
    files = {"ann/day.csv": LONG, "ann/day_labels.csv": RANGES, "ann/night.csv": LONG, "bob/sit/1.csv": LONG}
    files |= {"cat/1/Accelerometer.csv": LONG, "cat/1/labels.csv": RANGES, "dan/day.csv": LONG, "eve/day.csv": LONG}
    dataset = load(tmp_path, files | {"all.csv": "file,start,end,label\ndan/day.csv,0,9,a\neve\\day,0,8,b\n"})
    assert {take.subject: [(span.label, span.end_s) for span in take.spans] for take in dataset.takes} == {
        **{person: [("sit", 12.5), ("walk", 28)] for person in ("ann", "cat")},
        **{"bob": [("sit", 30)], "dan": [("a", 9)], "eve": [("b", 8)]},
    }
    assert "Skipped, for want of a label: ann/night.csv." in dataset.warnings


def test_a_subject_column_divides_one_recording(tmp_path):
    dataset = load(tmp_path, {"day.csv": LONG, "labels.csv": "start,end,label,person\n0,9,sit,ann\n20,30,sit,bob\n"})
    assert [(take.subject, len(take.signals[0])) for take in dataset.takes] == [("ann", 450), ("bob", 500)]


def label_studio(form, edges):
    regions = [
        {"start": start, "end": end, "instant": start == end, "timeserieslabels": [label]}
        for label, start, end in (("sit", *edges[:2]), ("walk", *edges[2:]), ("bump", edges[2], edges[2]))
    ]
    address = "/data/upload/3/0a1b2c3d-my_day.csv"
    if form == "csv":
        csv.writer(text := io.StringIO()).writerows([("csv", "id", "label"), (address, 1, json.dumps(regions))])
        return text.getvalue()
    if form == "min":
        return json.dumps([{"csv": address, "id": 1, "label": regions}])
    wrong = [{"value": regions[0] | {"timeserieslabels": ["wrong"]}}]
    annotations = [
        {"result": [{"value": region, "type": "timeserieslabels"} for region in regions], "updated_at": "2024-02"},
        {"result": wrong, "updated_at": "2024-01"},
        {"result": wrong, "updated_at": "2024-03", "was_cancelled": True},
    ]
    task = {"id": 1, "annotations": annotations, "predictions": [{"result": wrong}], "data": {"csv": address}}
    return json.dumps([{"id": 0, "annotations": [], "data": {"csv": "other.csv"}}, task])


@pytest.mark.parametrize(
    ("form", "recording", "edges"),
    [
        ("json", LATE, (3.5, 14, 16.5, 29.5)),
        ("json", UNIX, (1709287202000, 1709287212500, 1709287215000, 1709287228000)),
        ("json", DATED, [f"2024-03-01 10:00:{s}" for s in ("02.000", "12.500", "15.000", "28.000")]),
        ("min", LONG, (100, 625, 750, 1400)),
        ("csv", table("x,y,z", LONG_A), (100, 625, 750, 1400)),
    ],
    ids=range(5),
)
def test_label_studio(tmp_path, form, recording, edges):
    export = {f"project-3.{'csv' if form == 'csv' else 'json'}": label_studio(form, edges)}
    dataset = load(tmp_path, {"my day.csv": recording, "other.csv": LONG} | export, rate_hz=50)
    assert spans(dataset) == SPANS
    assert "1 label(s) of my day.csv mark an instant" in " ".join(dataset.warnings)


def test_a_predicted_timeline_survives_a_spreadsheet_and_trains(cli, tmp_path):
    bundle = make_bundle(tmp_path / "bundle", labels=("=1+1", "Übung; b", "-c"), formats=("onnx",), threshold=0.0)
    turned = np.where((LONG_TIME // 10 % 2)[:, None], -LONG_A, LONG_A)
    early = np.arange(40.0)
    export = {"acc.csv": table("time,x,y,z", LONG_TIME + 5, turned), "hr.csv": table("time,hr", early, 60 + early)}
    day, ranges = write(tmp_path / "set/day", export), tmp_path / "set/day.labels.csv"
    timeline = cli("predict", day, "--model", bundle, "--ranges", ranges, "--json").json["timeline"]
    expected = [(row["label"], round(row["start_s"], 2), round(row["end_s"], 2)) for row in timeline]
    assert len({label for label, _, _ in expected}) > 1
    assert spans(load_user_dataset(day)) == expected

    rows = list(csv.reader(ranges.read_text("utf-8-sig").splitlines()))
    assert rows[0][:3] == ["start_s", "end_s", "label"] and not any(row[2][0] in "=-" for row in rows)
    rows[1][2] = "corrigé"
    saved = io.StringIO()
    csv.writer(saved, delimiter=";").writerows([cell.replace(".", ",") for cell in row] for row in rows)
    write(ranges, saved.getvalue().encode("cp1252"))
    dataset = load_user_dataset(tmp_path / "set", options=ReadOptions(encoding="cp1252"))
    assert spans(dataset) == [("corrigé", *expected[0][1:]), *expected[1:]]
    assert "another --ranges" in cli("predict", day, "--model", bundle, "--ranges", ranges).err
