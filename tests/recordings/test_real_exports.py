"""Exports of real apps, against what their own columns say."""

import numpy as np
import pytest

from edge_har.errors import EdgeHarError
from edge_har.recordings import ACC, GYRO, ReadOptions, read_recording
from tests.recordings.helpers import G, sensor

LAYOUTS = (
    "sensor_logger_android.zip",
    "sensor_logger_ios.zip",
    "phyphox_semicolon_decimal_comma.zip",
    "arduino_no_time.csv",
    "edge_impulse.json",
)


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_converts_to_the_plain_file(recordings, cli, tmp_path, name):
    rate = ["--rate", 50] if "no_time" in name else []
    assert cli("data", "convert", recordings / "layouts" / name, *rate, "--out", tmp_path / "out.csv").code == 0
    plain = np.loadtxt(recordings / "layouts/plain.csv", delimiter=",", skiprows=1)
    expected = plain[:, :4] if "json" in name else plain
    np.testing.assert_allclose(np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "skip", "columns", "factor", "rate_hz"),
    [
        ("actigraph_timestamped", 11, (1, 2, 3), G, 40),
        ("actigraph_no_timestamp", 11, (0, 1, 2), G, 40),
        ("axivity_ax3", 0, (1, 2, 3), G, 99.2),
        ("axivity_ax6", 0, (1, 2, 3), G, 99.1),
        ("androsensor", 2, (0, 1, 2), 1, 20.8),
        ("sensorlog_iphone", 1, (21, 22, 23), -G, 16.8),
        ("sensorlog_watch_walking", 1, (2, 3, 4), -G, 14.2),
    ],
)
def test_acceleration_and_rate(recordings, name, skip, columns, factor, rate_hz):
    path = recordings / "real" / f"{name}.csv"
    delimiter = ";" if name == "androsensor" else ","
    expected = np.loadtxt(path, delimiter=delimiter, skiprows=skip, usecols=columns, encoding="utf-8") * factor
    recording = read_recording(path)
    np.testing.assert_allclose(sensor(recording, ACC)[1], expected, atol=1e-5)
    assert recording.report.streams[0].rate_hz == pytest.approx(rate_hz, abs=0.06)


def test_axivity_rotation_is_in_degrees(recordings):
    first = sensor(read_recording(recordings / "real/axivity_ax6.csv"), GYRO)[1][0]
    np.testing.assert_allclose(first, np.radians([0.274658, -0.503540, 15.769958]), atol=1e-6)


def test_sensorlog_sensors_have_their_own_clocks(recordings):
    recording = read_recording(recordings / "real/sensorlog_iphone.csv")
    assert [stream.start_s for stream in recording.report.streams] == [0.013648, 0]
    assert recording.marks == {}


def test_physics_toolbox_takes_total_acceleration_at_its_own_rate(recordings):
    acc, gyro = read_recording(recordings / "real/physics_toolbox_multi.csv").report.streams
    assert (acc.columns[0], acc.units, round(acc.rate_hz), acc.gaps) == ("gFx", "g", 50, 0)
    assert (gyro.units, round(gyro.rate_hz), gyro.gaps) == ("rad/s", 15, 0)


def test_xsens_regains_gravity(recordings):
    acc = sensor(read_recording(recordings / "real/xsens_dot.csv"), ACC)[1]
    assert np.linalg.norm(acc, axis=1).mean() == pytest.approx(G, abs=0.05)


def test_counts_are_refused(recordings):
    with pytest.raises(EdgeHarError, match="activity counts"):
        read_recording(recordings / "real/actigraph_counts.csv", ReadOptions(rate_hz=50))


def test_no_gravity_and_rounded_time_are_both_said(recordings):
    report = read_recording(recordings / "real/phyphox_linear_rounded_time.csv").report
    assert report.gravity_removed and report.unusable_time
    with pytest.raises(EdgeHarError, match=r"Gravity has been removed.*timestamps are rounded"):
        report.require(ACC)
