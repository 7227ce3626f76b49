"""HAPT (Reyes-Ortiz et al.): 30 people with a phone at the waist; six activities and six transitions."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_har.datasets.base import Dataset, Span, StreamSpec, Take
from edge_har.errors import EdgeHarError
from edge_har.files import read_text
from edge_har.recordings.signals import ACC, GRAVITY, GYRO

RATE_HZ = 50.0
LABELS = (
    "walking",
    "walking_upstairs",
    "walking_downstairs",
    "sitting",
    "standing",
    "laying",
    "stand_to_sit",
    "sit_to_stand",
    "sit_to_lie",
    "lie_to_sit",
    "stand_to_lie",
    "lie_to_stand",
)
TEST_SUBJECTS = ("2", "4", "9", "10", "12", "13", "18", "20", "24")


def load(folder: Path) -> Dataset:
    index = next(iter(sorted(folder.glob("**/RawData/labels.txt"))), folder / "RawData" / "labels.txt")
    rows = _table(index, 5).astype(int)  # experiment, subject, activity, first row, last row (from 1, inclusive)
    if not np.isin(rows[:, 2], range(1, len(LABELS) + 1)).all():
        raise EdgeHarError(f"{index} names an activity outside 1 to {len(LABELS)}. Fetch hapt again.")
    takes = []
    for experiment, subject in np.unique(rows[:, :2], axis=0):
        name = f"exp{experiment:02d}_user{subject:02d}"
        acc, gyro = (_table(index.with_name(f"{sensor}_{name}.txt"), 3) for sensor in ("acc", "gyro"))
        own = rows[rows[:, 0] == experiment]
        if len(acc) != len(gyro) or own[:, 4].max() > len(acc):
            raise EdgeHarError(f"The files of {name} in {index.parent} are cut short. Fetch hapt again.")
        spans = (Span(LABELS[label - 1], (first - 1) / RATE_HZ, last / RATE_HZ) for label, first, last in own[:, 2:])
        takes.append(Take(name, str(subject), (np.hstack([acc * GRAVITY, gyro]).astype(np.float32),), tuple(spans)))
    return Dataset(
        name="hapt",
        streams=(StreamSpec("imu", ACC + GYRO, RATE_HZ),),
        labels=LABELS,
        takes=tuple(takes),
        keep_short=True,
        official_test=TEST_SUBJECTS,
    )


def _table(path: Path, columns: int) -> NDArray[np.float64]:
    try:
        table = np.loadtxt(read_text(path).splitlines(), ndmin=2)
    except ValueError as error:
        raise EdgeHarError(f"{path} is damaged ({error}). Fetch hapt again.") from error
    if table.shape[1] != columns or not np.isfinite(table).all():
        raise EdgeHarError(f"{path} is damaged: it should have {columns} numbers on each line. Fetch hapt again.")
    return table
