"""UCI-HAR: published as half-overlapping windows, which are joined here into the takes that they were cut from."""

from collections import Counter
from pathlib import Path

import numpy as np

from edge_har.datasets.base import Dataset, Span, StreamSpec, Take
from edge_har.datasets.parsing import labels_in, read_numbers, runs
from edge_har.errors import EdgeHarError
from edge_har.recordings.signals import ACC, GRAVITY, GYRO

RATE_HZ = 50.0
LABELS = ("walking", "walking_upstairs", "walking_downstairs", "sitting", "standing", "laying")
_WINDOW, _HOP = 128, 64
_SIGNALS = [f"{sensor}_{axis}" for sensor in ("total_acc", "body_gyro") for axis in "xyz"]


def load(folder: Path) -> Dataset:
    repairs: Counter[str] = Counter()
    train, test = (_takes(folder / part, repairs) for part in ("train", "test"))
    return Dataset(
        name="uci-har",
        streams=(StreamSpec("imu", ACC + GYRO, RATE_HZ),),
        labels=labels_in(train + test, LABELS),
        takes=tuple(train + test),
        official_test=tuple(dict.fromkeys(take.subject for take in test)),
        repairs=dict(+repairs),
    )


def _takes(folder: Path, repairs: Counter[str]) -> list[Take]:
    part = folder.name
    subjects, labels = (read_numbers(folder / f"{name}_{part}.txt", [0], repairs)[:, 0] for name in ("subject", "y"))
    signals = [
        read_numbers(folder / "Inertial Signals" / f"{name}_{part}.txt", range(_WINDOW), repairs) for name in _SIGNALS
    ]
    counts = sorted({len(table) for table in (subjects, labels, *signals)})
    if len(counts) > 1:
        raise EdgeHarError(
            f"The files in {folder} have between {counts[0]} and {counts[-1]} rows, and must all have one for each "
            "window. Download the set again."
        )
    windows = np.stack(signals, axis=2)  # [windows, 128, 6]
    windows[..., :3] *= GRAVITY
    usable = np.isfinite(windows).all(axis=(1, 2)) & np.isfinite(subjects) & np.isin(labels, range(1, len(LABELS) + 1))
    repairs["damaged windows dropped"] += int((~usable).sum())
    windows, subjects, labels = windows[usable], subjects[usable], labels[usable]

    starts_take = np.ones(len(windows), dtype=bool)
    overlaps = (windows[1:, :_HOP] == windows[:-1, _HOP:]).all(axis=(1, 2))
    starts_take[1:] = ~overlaps | (np.diff(subjects) != 0) | (np.diff(labels) != 0)
    takes = []
    for first, last in runs(starts_take.cumsum()):
        signal = np.concatenate([windows[first, :_HOP], *windows[first:last, _HOP:]], dtype=np.float32)
        spans = (Span(LABELS[int(labels[first]) - 1], 0.0, len(signal) / RATE_HZ),)
        takes.append(Take(f"{part}/{first}", str(int(subjects[first])), (signal,), spans, {"position": "waist"}))
    return takes
