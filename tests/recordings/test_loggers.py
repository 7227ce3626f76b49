"""The same walk, as other loggers write it."""

import gzip
import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from edge_har.recordings import ACC, GYRO
from tests.recordings.helpers import (
    GRAVITY,
    PLAIN,
    TIME,
    A,
    G,
    W,
    assert_is_walk,
    dates,
    read,
    sensor,
    table,
    ticks,
    walk,
)

D = np.degrees(W)
DOWN = np.tile(GRAVITY, (len(TIME), 1))
UNIX = 1_709_287_200
ISO = dates("%Y-%m-%dT%H:%M:%S.{ms}")
MS = ticks(1000)
FIELD = DOWN * 4 + 1


def xyz(*forms, sep=","):
    return sep.join(form.format(axis, axis.upper()) for form in forms for axis in "xyz")


def metawear(unit, values):
    header = "epoch (ms),time (01:00),elapsed (s)," + xyz(f"{{}}-axis ({unit})")
    return table(header, ticks(1000, UNIX * 1000), ISO, TIME, values)


def interleaved(first, second):
    rows = zip(first.splitlines()[1:], second.splitlines(), strict=True)
    return "\n".join([first.splitlines()[0], *(row for pair in rows for row in pair)]) + "\n"


def pairs(form):
    return "".join(form.format(*a, *w, t=t) for t, a, w in zip(dates("%H:%M:%S.{ms}"), A / G, D, strict=True))


WITH_GYRO = {
    "AccX": table("Timestamp," + xyz("Acc{1}", "Gyro{1}"), ticks(1000, UNIX * 1000), A, W),
    "upper case": table("TIME," + xyz("ACC{1}", "GYR{1}"), TIME, A / G, D),
    "AccelerationX": table("Time," + xyz("Acceleration{1}", "RotationRate{1}"), ticks(1e6, 77), A, W),
    "axis first": table("t," + xyz("{}_acc", "{}Gyro"), ticks(1e9, 5 * 10**13), A, W),
    "units in names": table("time_us," + xyz("a{}_mg", "g{}_dps"), ticks(1e6), A / G * 1000, D),
    "numbered axes": table("ts,acc[0],acc[1],acc[2],gyro[0],gyro[1],gyro[2]", MS, A, W),
    "any order": table("gyro_z,gyro_y,gyro_x,note,acc_y,acc_z,acc_x,time", W[:, ::-1], "ok", A[:, [1, 2, 0]], TIME),
    "only units differ": table("Time (s)," + xyz("{1} (g)", "{1} (°/s)"), TIME, A / G, D),
    "units row": table("time," + xyz("a{}", "g{}") + "\nms,g,g,g,deg/s,deg/s,deg/s", MS, A / G, D),
    "two header rows": table(",Accelerometer,,,Gyroscope,,\nTime," + xyz("{1}", "{1}"), TIME, A, W),
    "comment header": table("# logger 2\n# t " + xyz("a{}", "w{}", sep=" "), TIME, A, W, sep="  "),
    "no header": table("", MS, A, W),
    "counter and time": table("sample,millis," + xyz("a{1}", "g{1}"), list(range(300)), ticks(1000, 912), A / G, D),
    "a column of text times": table("when," + xyz("acc_{}", "gyro_{}"), ISO, A, W),
    "date and time apart": table(
        "Date,Time," + xyz("a{}", "g{}"), "1/3/24", dates("%H:%M:%S.{ms}", "2024-03-01T23:59:57"), A, W
    ),
    "rows of mixed sensors": interleaved(
        table("timestamp,sensor,x,y,z", ticks(1e9, 10**12), "ACCELEROMETER", A),
        table("", ticks(1e9, 10**12), "GYROSCOPE", W),
    ),
    "Core Motion": table(
        "timestamp,attitude.roll," + xyz("gravity.{}", "rotationRate.{}", "userAcceleration.{}"),
        *(TIME + 8000, TIME, -DOWN / G, W, (DOWN - A) / G),
    ),
    "gravity.x with user_acc_x": table(
        "timestamp(unix)," + xyz("rotation_rate_{}(radians/s)", "gravity.{}", "user_acc_{}"),
        *(TIME + UNIX, W, -DOWN / G, (DOWN - A) / G),
    ),
    "Android's linear and gravity": table("time," + xyz("lin_acc_{}", "grav_{}", "gyro_{}"), TIME, A - DOWN, DOWN, W),
    "a browser's": table(
        "timeStamp," + xyz("acceleration.{}", "accelerationIncludingGravity.{}", "gyro.{}"), MS, A - DOWN, A, D
    ),
    "ROS": table(
        "%time,field.header.seq," + xyz("field.angular_velocity.{}", "field.linear_acceleration.{}"),
        *(ticks(1e9, UNIX * 10**9), list(range(300)), W, A),
    ),
    "WitMotion": table(
        "time\tDeviceName\t"
        + xyz("Acc{1}(g)", "As{1}(°/s)", "Angle{1}(°)", "H{1}(uT)", sep="\t")
        + "\tTemperature(°C)",
        *(dates("2024-3-1 10:0:%S:{m}"), "WT901BLE(d1:a2)", A / G, D, D, FIELD, "25.1"),
        sep="\t",
    ),
    "Shimmer": table(
        '"sep=\t"\nShimmer_8665_Timestamp_Unix_CAL\t'
        + xyz("Shimmer_8665_Accel_LN_{1}_CAL", "Shimmer_8665_Accel_WR_{1}_CAL", "Shimmer_8665_Gyro_{1}_CAL", sep="\t")
        + "\t\nms\t"
        + "m/(s^2)\t" * 6
        + "deg/s\t" * 3,
        *(TIME * 1000 + UNIX * 1000, A, A + 0.1, D, ""),
        sep="\t",
    ),
    "Xsens MT": table(
        "// Start Time: Unknown\n// Update Rate: 50.0Hz\nPacketCounter\t" + xyz("Acc_{1}", "Gyr_{1}", sep="\t"),
        *(list(range(300)), A, W),
        sep="\t",
    ),
    "an overflowing clock": table(
        "SampleTimeFine," + xyz("Acc_{1}", "Gyr_{1}"), [t % 2**32 for t in ticks(1e6, 2**32 - 10**6)], A, D
    ),
    "Arduino monitor": "Started\n" + pairs("{t} -> aX:{:.6f}, aY:{:.6f}, aZ:{:.6f}, gX:{:.5f}, gY:{:.5f}, gZ:{:.5f}\n"),
    "Arduino stamps": "10:00:00.000 -> aX,aY,aZ,gX,gY,gZ\n" + pairs("{t} -> " + ",".join(["{:.6f}"] * 6) + "\n"),
    "JSON records": json.dumps(
        [
            {"timestamp": t, "accelerometer": dict(zip("xyz", a, strict=True)), "gyroscope": w}
            for t, a, w in zip(MS, A.tolist(), W.tolist(), strict=True)
        ]
    ),
    "Sensor Logger JSON": json.dumps(
        [{"sensor": "Metadata", "platform": "ios", "standardisation": "false"}]
        + [
            {"sensor": name, "time": str(t), "seconds_elapsed": "0", **dict(zip("xyz", map(str, row), strict=True))}
            for name, values in (("Accelerometer", DOWN - A), ("Gravity", -DOWN), ("Gyroscope", W))
            for t, row in zip(ticks(1e9, UNIX * 10**9), values.tolist(), strict=True)
        ]
    ),
    "gzip": gzip.compress(PLAIN.encode()),
    "MetaWear": {
        "A_MetaWear_2024-03-01T10.00.00.000_C427_Accelerometer_50.000Hz_1.4.4.csv": metawear("g", A / G),
        "A_MetaWear_2024-03-01T10.00.00.000_C427_Gyroscope_50.000Hz_1.4.4.csv": metawear("deg/s", D),
        "A_MetaWear_2024-03-01T10.00.00.000_C427_Magnetometer_50.000Hz_1.4.4.csv": metawear("T", FIELD),
    },
    "phyphox in German": {
        "Beschleunigung.csv": table('"Zeit (s)",' + xyz('"Beschleunigung {} (m/s^2)"'), TIME, A),
        "Lineare Beschleunigung.csv": table('"Zeit (s)",' + xyz('"Lineare Beschleunigung {} (m/s^2)"'), TIME, A - DOWN),
        "Gyroskop.csv": table('"Zeit (s)",' + xyz('"Drehung {} (rad/s)"'), TIME, W),
        "meta/time.csv": '"event","experiment time","system time"\n"START",0.0,1709287200.1\n"PAUSE",6,1709287206\n',
    },
    "a file a sensor, among others": {
        "day 1/accel.csv.gz": gzip.compress(table("time,x,y,z", TIME, A).encode()),
        "day 1/GYRO.TXT": table("", TIME, W, sep="\t"),
        "day 1/position.csv": table("time,x,y,z", TIME, DOWN),
        "day 1/Orientation.csv": table("time,x,y,z", TIME, D),
        "day 1/gps.csv": "time,lat,lon\n0,1.5,2.5\n",
        "day 1/notes.txt": "Walked to the shop.\n",
        "day 1/settings.json": '{"theme": "dark"}',
        "day 1/empty.csv": "",
        "day 1/photo.jpg": b"\xff\xd8\xff\x00\x01",
        "__MACOSX/day 1/._accel.csv": b"\x00\x05\x16\x07",
    },
}

ACC_ONLY = {
    "x-axis (g)": metawear("g", A / G),
    "bare axes": table("x,y,z,timestamp", A, ticks(1000, UNIX * 1000)),
    "raw counts": table("ms,ax,ay,az", MS, np.round(A / G * 16384).astype(int)),
    "Polar": table(
        "Phone timestamp;sensor timestamp [ns];X [mg];Y [mg];Z [mg]", ISO, ticks(1e9, 6 * 10**17), A / G * 1000, sep=";"
    ),
    "GENEActiv": "Device Type,GENEActiv   \nDevice Model,1.1\nMeasurement Frequency,50.0 Hz\n"
    + "Sensor type,MEMS accelerometer x-axis\nRange,-8 to 8\nResolution,0.0039\nUnits,g\n\n" * 18
    + table("", dates("%Y-%m-%d %H:%M:%S:{ms}"), A / G, "12", "0", "24.5"),
    "Physics Toolbox with a clock": table(
        "time;gFx;gFy;gFz;TgF", dates("%H:%M:%S:{ms}"), A / G, "1.0", sep=";"
    ).replace(".", ","),
    "WISDM": table("", "33", "Jogging", ticks(1e9, 49 * 10**12), A).replace("\n", ";\n"),
    "a spreadsheet's dates": table("Date,X,Y,Z", [f"{45352.4 + t / 86400:.10f}" for t in TIME], A),
    "12-hour clock": table("Time,X,Y,Z", dates("%m/%d/%Y %I:%M:%S.{ms} %p", "2024-03-01T23:59:57"), A),
    "day first": table("Time,X,Y,Z", dates("%d/%m/%Y %H:%M:%S.{ms}", "2024-03-01T23:59:57"), A),
    "month by name": table("Time,X,Y,Z", dates("%d-%b-%Y %H:%M:%S.{ms}", "2024-02-29T23:59:57"), A),
    "minutes and seconds": table("Time,X,Y,Z", dates("%M:%S.{ms}", "2024-03-01T10:59:57"), A),
    "summer time": table(
        "Time,X,Y,Z",
        dates("%FT01:%M:%S.{ms}+01:00", "2024-03-31T00:59:57")[:150]
        + dates("%FT03:%M:%S.{ms}+02:00", "2024-03-31T00:59:57")[150:],
        A,
    ),
    "points between thousands": table("time_ms;x;y;z", [f"{t:_}" for t in MS], A, sep=";")
    .replace(".", ",")
    .replace("_", ".")
    .replace("time.ms", "time_ms"),
    "names that say nothing": table("id,attr_time,attr_x,attr_y,attr_z", list(range(300)), MS, A),
    "seconds and ms apart": table("Time,Milliseconds,x,y,z", dates("%H:%M:%S"), dates("{m}"), A),
    "seconds and ns apart": table(
        "sec,nanosec,x,y,z", [UNIX + t // 1000 for t in MS], [t % 1000 * 10**6 for t in MS], A
    ),
    "pandas durations": table(",time,x,y,z", list(range(300)), dates("0 days %H:%M:%S.%f"), A),
    "GCDC": table(";Title, X16-1D\n;Headers, time,Ax,Ay,Az", TIME, np.round(A / G * 16384).astype(int)),
    "newest first": table("time,x,y,z", TIME[::-1], A[::-1]),
    "rate in the preamble": table("Sampling rate: 50 Hz\nBandwidth: 20 Hz\nx,y,z", A),
    "JSON columns": json.dumps({"rate_hz": 50, "acc": dict(zip("xyz", A.T.tolist(), strict=True))}),
    "JSON lines": "".join(
        json.dumps({"t": t, "ax": a[0], "ay": a[1], "az": a[2]}) + "\n" for t, a in zip(MS, A, strict=True)
    ),
    "Movesense": json.dumps(
        {
            "data": [
                {
                    "acc": {
                        "Timestamp": 5000 + MS[i],
                        "ArrayAcc": [dict(zip("xyz", a, strict=True)) for a in A[i : i + 4].tolist()],
                    }
                }
                for i in range(0, 300, 4)
            ]
        }
    ),
}


@pytest.mark.parametrize("name", WITH_GYRO)
def test_loggers_with_a_gyroscope(tmp_path, name):
    recording = read(tmp_path, WITH_GYRO[name])
    assert recording.report.channels == ACC + GYRO
    assert_is_walk(recording)


@pytest.mark.parametrize("name", ACC_ONLY)
def test_loggers_without_one(tmp_path, name):
    recording = read(tmp_path, ACC_ONLY[name])
    assert recording.report.channels == ACC
    assert_is_walk(recording, gyro=False)


def test_a_zip_reads_like_its_folder_and_lists_what_it_left(tmp_path):
    recording = read(tmp_path, WITH_GYRO["a file a sensor, among others"], "export.zip")
    assert_is_walk(recording)
    assert {"day 1/photo.jpg", "day 1/position.csv", "day 1/notes.txt"} <= set(recording.report.ignored)
    assert not recording.report.problems


def test_inferred_units_are_said(tmp_path):
    report = read(tmp_path, WITH_GYRO["counter and time"]).report
    assert [(stream.units, stream.units_from) for stream in report.streams] == [("g", "signal"), ("deg/s", "signal")]
    assert "g was inferred" in report.warnings[0] and "deg/s was inferred" in report.warnings[1]
    assert read(tmp_path, PLAIN).report.warnings == ()


def test_free_acceleration_is_turned_back_as_scipy_would(tmp_path):
    turn = Rotation.from_rotvec(np.cumsum(W, axis=0) / 50)
    free = turn.apply(A) - [0, 0, G]
    header = "SampleTimeFine,Quat_W," + xyz("Quat_{1}", "FreeAcc_{1}")
    assert_is_walk(read(tmp_path, table(header, ticks(1e6), np.roll(turn.as_quat(), 1, axis=1), free)), gyro=False)


def test_gravity_from_another_file_at_other_times(tmp_path):
    later = TIME[::2] + 0.007
    tilt = lambda time: GRAVITY + np.outer(time, [0.1, 0, -0.1])  # noqa: E731
    files = {
        "linear_acceleration.csv": table("time,x,y,z", TIME, A - tilt(TIME)),
        "gravity.csv": table("time,x,y,z", later, tilt(later)),
    }
    assert_is_walk(read(tmp_path, files), gyro=False, atol=3e-3)


def test_sensors_on_the_body_keep_their_names(tmp_path):
    content = table(
        "time," + xyz("chest_acc_{}", "left_ankle_acc_{}", "chest_gyro_{}") + ",ecg,flex", TIME, A, A[::-1], W, W[:, :2]
    )
    recording = read(tmp_path, content)
    assert recording.report.channels == (
        *xyz("chest_acc_{}", "chest_gyro_{}", "left_ankle_acc_{}").split(","),
        "ecg",
        "flex",
    )
    np.testing.assert_allclose(sensor(recording, xyz("left_ankle_acc_{}").split(","))[1], A[::-1], atol=1e-5)
    files = {"wrist_acc.csv": table("time,x,y,z", TIME, A), "ankle_acc.csv": table("time,x,y,z", TIME, A[::-1])}
    assert read(tmp_path, files).report.channels[::3] == ("ankle_acc_x", "wrist_acc_x")


@pytest.mark.parametrize("filler", ["", "NaN", "repeat"])
def test_slower_sensors_in_one_table_keep_their_own_rate(tmp_path, filler):
    time = np.arange(640) / 64
    acc, eda = walk(time)[0], np.round(2 + np.sin(time), 2)

    def slow(values, every):
        cells = [",".join(map(str, np.atleast_1d(values[i - i % every]))) for i in range(640)]
        blank = ",".join([filler] * np.size(values[0]))
        return [cell if filler == "repeat" or i % every == 0 else blank for i, cell in enumerate(cells)]

    recording = read(
        tmp_path, table("time,bvp,acc_x,acc_y,acc_z,eda", time, np.sin(7 * time), slow(acc, 2), slow(eda, 16))
    )
    assert {s.channels[0]: (s.rate_hz, s.missing) for s in recording.report.streams} == {
        "acc_x": (32, 0),
        "bvp": (64, 0),
        "eda": (4, 0),
    }
    np.testing.assert_allclose(sensor(recording, ["eda"])[1][:, 0], eda[::16], atol=1e-6)


def test_empatica_folder_with_the_names_a_model_asks_for(tmp_path):
    counts = np.round(walk(np.arange(320) / 32)[0] / G * 64).astype(int)
    files = {
        "ACC.csv": table(f"{UNIX}.0, {UNIX}.0, {UNIX}.0\n32.0, 32.0, 32.0", counts),
        "BVP.csv": table(f"{UNIX}.0\n64.0", np.sin(np.arange(640.0))),
        "EDA.csv": table("2024-03-01 10:00:00\n4.0", np.arange(40.0) % 7),
        "TEMP.csv": table(f"{UNIX + 1}.0\n4.0", 30 + np.arange(36.0) % 3),
        "tags.csv": f"{UNIX + 3}\n",
    }
    recording = read(tmp_path, files, channels=("ppg", *ACC, "eda", "temperature"))
    facts = {s.channels[0]: (s.rate_hz, s.samples, s.start_s) for s in recording.report.streams}
    assert facts == {"acc_x": (32, 320, 0), "ppg": (64, 640, 0), "eda": (4, 40, 0), "temperature": (4, 36, 1)}
    np.testing.assert_allclose(sensor(recording, ACC)[1], counts * G / 64, atol=1e-5)


def test_other_columns_are_read_when_asked_for(tmp_path):
    content = table("Time (s)," + xyz("a{}", "Mag {} (gauss)") + ",Light (lux)", TIME, A, FIELD, TIME * 3)
    assert read(tmp_path, content).report.channels == ACC
    recording = read(tmp_path, content, channels=("mag_x", "mag_y", "mag_z", "light"))
    np.testing.assert_allclose(recording.streams[0].values, np.column_stack((FIELD * 100, TIME * 3)), rtol=1e-5)
