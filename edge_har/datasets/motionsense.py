"""MotionSense: `A_DeviceMotion_data/<activity>_<trial>/sub_<subject>.csv`, from an iPhone at 50 Hz."""

from collections import Counter
from pathlib import Path

import numpy as np

from edge_har.datasets.base import Dataset, StreamSpec
from edge_har.datasets.parsing import columns_named, even_takes, labels_in, numbered, read_numbers
from edge_har.recordings.signals import ACC, GRAVITY, GYRO

RATE_HZ = 50.0
LABELS = {
    "wlk": "walking",
    "jog": "jogging",
    "ups": "stairs_up",
    "dws": "stairs_down",
    "sit": "sitting",
    "std": "standing",
}
_COLUMNS = [f"{sensor}.{axis}" for sensor in ("gravity", "userAcceleration", "rotationRate") for axis in "xyz"]


def load(folder: Path) -> Dataset:
    repairs: Counter[str] = Counter()
    takes = []
    for path in numbered(folder.glob("A_DeviceMotion_data/???_*/sub_*.csv")):
        activity, _, trial = path.parent.name.partition("_")
        if activity not in LABELS:
            repairs["files of unknown activities skipped"] += 1
            continue
        table = read_numbers(path, columns_named(path, _COLUMNS), repairs, delimiter=",", skip=1)
        # iOS reports acceleration in g and with the opposite sign to Android. Rotation has the same sign.
        values = np.hstack([-GRAVITY * (table[:, 0:3] + table[:, 3:6]), table[:, 6:9]])
        takes += even_takes(
            values,
            LABELS[activity],
            repairs,
            name=f"{path.parent.name}/{path.stem}",
            subject=path.stem.removeprefix("sub_"),
            rate_hz=RATE_HZ,
            tags={"position": "trouser_pocket", "trial": trial},
        )
    return Dataset(
        name="motionsense",
        streams=(StreamSpec("imu", ACC + GYRO, RATE_HZ),),
        labels=labels_in(takes, LABELS.values()),
        takes=tuple(takes),
        repairs=dict(+repairs),
    )
