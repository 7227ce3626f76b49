"""Small files in the publishers' layouts."""

import numpy as np

WISDM = "".join(f"{user},Walking,{(i + 1) * 50_000_000},{i / 10},9.8,0.5;\n" for user in (1, 2) for i in range(100))


def write(path, content, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode(encoding))
    return path


def table(rows, separator=",", header=()):
    lines = [separator.join(header)] if header else []
    return "\n".join([*lines, *(separator.join(f"{cell:.9g}" for cell in row) for row in rows)]) + "\n"


def motionsense_text(rows=60):
    """A phone lying face up, pushed upwards at 0.5 g and turning about z."""
    sensors = ("gravity", "rotationRate", "userAcceleration")
    header = ["", "attitude.roll", *(f"{sensor}.{axis}" for sensor in sensors for axis in "xyz")]
    return table([[i, 0, 0, 0, -1, 0, 0, i / 100, 0, 0, -0.5] for i in range(rows)], header=header)


def pamap2_rows(activities):
    """Column c of row r holds c + r / 1000, apart from time, activity and heart rate."""
    rows = np.arange(54.0) + np.arange(len(activities))[:, None] / 1000
    rows[:, 0], rows[:, 1], rows[:, 2] = 8.38 + np.arange(len(activities)) / 100, activities, np.nan
    return rows


def e4_session(folder, seconds, late_s=0):
    for name, rate, columns in (("BVP", 64, 1), ("ACC", 32, 3), ("EDA", 4, 1), ("TEMP", 4, 1)):
        start = late_s if name == "EDA" else 0
        values = np.arange(start * rate, seconds * rate)[:, None] / rate * np.ones(columns)
        write(folder / f"{name}.csv", f"2013-02-24 12:00:{start:02}\n{rate}.0\n" + table(values))
