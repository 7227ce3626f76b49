"""Daily and Sports Activities: `a<activity>/p<subject>/s<segment>.txt`, five seconds to a file at 25 Hz."""

from collections import Counter
from pathlib import Path

import numpy as np

from edge_har.datasets.base import Dataset, StreamSpec
from edge_har.datasets.parsing import even_takes, labels_in, prefixed, read_numbers
from edge_har.recordings.signals import ACC, GYRO

RATE_HZ = 25.0
PLACES = ("torso", "right_arm", "left_arm", "right_leg", "left_leg")
LABELS = (
    "sitting",
    "standing",
    "lying_back",
    "lying_right",
    "stairs_up",
    "stairs_down",
    "elevator_still",
    "elevator_moving",
    "walking",
    "treadmill_flat",
    "treadmill_incline",
    "running",
    "stepper",
    "cross_trainer",
    "cycling_horizontal",
    "cycling_vertical",
    "rowing",
    "jumping",
    "basketball",
)
_SEGMENT_ROWS = 125
_COLUMNS = [9 * unit + column for unit in range(len(PLACES)) for column in range(6)]  # without the magnetic field


def load(folder: Path) -> Dataset:
    repairs: Counter[str] = Counter()
    takes = []
    for number, label in enumerate(LABELS, start=1):
        for person in sorted(folder.glob(f"a{number:02}/p[1-8]")):
            # The files are consecutive cuts of one recording, so an absent or short one leaves a hole.
            segments = {int(path.stem[1:]): path for path in person.glob("s[0-6][0-9].txt")}
            values = np.full((len(segments) and max(segments) - min(segments) + 1, _SEGMENT_ROWS, 30), np.nan)
            for index, path in segments.items():
                rows = read_numbers(path, _COLUMNS, repairs, delimiter=",")[:_SEGMENT_ROWS]
                values[index - min(segments), : len(rows)] = rows
            units = values.reshape(-1, len(PLACES), 6)
            units[(units == 0).all(axis=2)] = np.nan  # a unit that lost its link wrote zeros
            takes += even_takes(
                units.reshape(-1, len(_COLUMNS)),
                label,
                repairs,
                name=f"a{number:02}/{person.name}",
                subject=person.name[1:],
                rate_hz=RATE_HZ,
            )
    return Dataset(
        name="dsads",
        streams=(StreamSpec("imu", prefixed(PLACES, ACC + GYRO), RATE_HZ),),
        labels=labels_in(takes, LABELS),
        takes=tuple(takes),
        repairs=dict(+repairs),
    )
