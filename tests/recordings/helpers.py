"""One known signal, to be written in many layouts."""

import zipfile

import numpy as np

from edge_har.recordings import ACC, GYRO, ReadOptions, read_recording

G = 9.80665
RATE = 50.0
TIME = np.arange(300) / RATE
HEADER = "time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z"
GRAVITY = G * np.array([0.36, 0.8, 0.48])


def walk(time=TIME):
    """Acceleration and rotation like a walk's, at any times."""
    phase = 2 * np.pi * np.asarray(time)[:, None]
    acc = GRAVITY + [1.5, 3, 2] * np.sin(1.83 * phase + [0, 1, 2]) + 0.6 * np.sin(0.71 * phase + [2, 0, 1])
    return acc, [1.2, 0.7, 0.5] * np.sin(0.93 * phase + [1, 2, 0])


A, W = walk()


def table(header, *columns, sep=","):
    """Columns are arrays of one or more numbers a row, lists of text, or one text for every row."""
    count = max(len(column) for column in columns if not isinstance(column, str))
    rows = [[] for _ in range(count)]
    for column in columns:
        for index, row in enumerate(rows):
            cell = column if isinstance(column, str) else column[index]
            values = [cell] if np.ndim(cell) == 0 else cell
            row += [f"{value:.6f}" if isinstance(value, float) else str(value) for value in values]
    return "\n".join([header] * bool(header) + [sep.join(row) for row in rows]) + "\n"


def ticks(per_second, start=0, time=TIME):
    return [start + round(moment * per_second) for moment in time]


def dates(form, start="2024-03-01T10:00:00", time=TIME):
    """Times as text. `{ms}` in the strftime form stands for padded milliseconds, and `{m}` for unpadded ones."""
    moments = (np.datetime64(start) + np.round(time * 1000).astype("timedelta64[ms]")).tolist()
    return [at.strftime(form).format(ms=f"{at.microsecond // 1000:03}", m=at.microsecond // 1000) for at in moments]


def write(path, content):
    """Text or bytes become a file; a dict of them becomes a folder, or a zip if the name says so."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, dict) and path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, member in content.items():
                archive.writestr(name, member)
    elif isinstance(content, dict):
        for name, member in content.items():
            write(path / name, member)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(tmp_path, content, name=None, **options):
    name = name or ("export" if isinstance(content, dict) else "log.csv")
    return read_recording(write(tmp_path / name, content), ReadOptions(**options))


def sensor(recording, channels):
    stream = next(stream for stream in recording.streams if channels[0] in stream.channels)
    return stream.time_s, stream.values[:, [stream.channels.index(name) for name in channels]]


def assert_is_walk(recording, *, gyro=True, time=TIME, atol=1e-3):
    assert not [problem for problem in recording.report.problems if problem.blocking]
    for channels, expected in zip((ACC, GYRO)[: 1 + gyro], walk(time), strict=False):
        time_s, values = sensor(recording, channels)
        np.testing.assert_allclose(time_s, time, atol=1e-4)
        np.testing.assert_allclose(values, expected, atol=atol)


PLAIN = table(HEADER, TIME, A, W)
