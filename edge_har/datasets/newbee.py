"""NEWBEE: `course<X>/id<NN>/{xsens,insoles,labels}.csv`, row for row at 60 Hz."""

import csv
from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_har.datasets.base import Dataset, StreamSpec, Take
from edge_har.datasets.parsing import (
    LONGEST_FILL_S,
    columns_named,
    encoding_of,
    even_takes,
    header_of,
    labels_in,
    prefixed,
    read_numbers,
)
from edge_har.errors import EdgeHarError
from edge_har.recordings.signals import ACC, GRAVITY

RATE_HZ = 60.0
LABELS = ("walk", "stairs_up", "stairs_down", "slope_up", "slope_down", "pavement_up", "pavement_down")
SEGMENTS = {
    "Pelvis": "pelvis",
    "LeftUpperLeg": "left_thigh",
    "LeftLowerLeg": "left_shank",
    "LeftFoot": "left_foot",
    "RightUpperLeg": "right_thigh",
    "RightLowerLeg": "right_shank",
    "RightFoot": "right_foot",
}
PRESSURES = prefixed(("Left", "Right"), ("Hallux", "Toes", "Met1", "Met3", "Met5", "Arch", "Heel_R", "Heel_L"))
_QUATERNION = ("q1", "qi", "qj", "qk")
_FILES = ("xsens.csv", "insoles.csv", "labels.csv")


def load(folder: Path) -> Dataset:
    repairs: Counter[str] = Counter()
    found = sorted(folder.glob("course[A-C]/id*/"))
    walks = [walk for walk in found if all((walk / file).is_file() for file in _FILES)]
    repairs["walks lacking a file dropped"] += len(found) - len(walks)
    headers = [set(header_of(walk / "xsens.csv")) for walk in walks]
    segments = [name for name in SEGMENTS if all(f"acceleration_{name}_x" in header for header in headers)]
    if not segments:
        raise EdgeHarError(f"An xsens.csv in {folder} has no column such as acceleration_Pelvis_x. Download it again.")
    oriented = all(f"orientation_{name}_q1" in header for name in segments for header in headers)
    takes = [take for walk in walks for take in _takes(walk, segments, oriented, repairs)]
    motion = prefixed((SEGMENTS[name] for name in segments), ACC if oriented else ("free_x", "free_y", "free_z"))
    return Dataset(
        name="newbee",
        streams=(StreamSpec("gait", (*(f"{name.lower()}_pressure" for name in PRESSURES), *motion), RATE_HZ),),
        labels=labels_in(takes, LABELS),
        takes=tuple(takes),
        window_s=1.0,
        hop_s=1 / 3,
        repairs=dict(+repairs),
        warnings=()
        if oriented
        else ("newbee has no orientations here: acceleration is in earth axes, without gravity.",),
    )


def _takes(walk: Path, segments: list[str], oriented: bool, repairs: Counter[str]) -> list[Take]:
    def read(file: str, names: list[str]) -> NDArray[np.float64]:
        return read_numbers(walk / file, columns_named(walk / file, names), repairs, delimiter=",", skip=1)

    names = ["time", *prefixed((f"acceleration_{name}" for name in segments), "xyz")]
    xsens = read("xsens.csv", [*names, *prefixed((f"orientation_{n}" for n in segments if oriented), _QUATERNION)])
    pressures = read("insoles.csv", [f"{name}_norm" for name in PRESSURES])
    labels = _labels(walk / "labels.csv")
    lengths = len(xsens), len(pressures), len(labels)
    rows = min(lengths)
    repairs["rows without partners dropped"] += max(lengths) - rows
    motion = xsens[:rows, 1 : len(names)]
    if oriented and rows:
        motion = _as_worn(motion.reshape(rows, -1, 3), xsens[:rows, len(names) :].reshape(rows, -1, 4))
    steps_s = np.diff(xsens[:rows, 0]) / 1000
    jumps = np.flatnonzero((steps_s < 0) | (steps_s > LONGEST_FILL_S)) + 1
    repairs["gaps split"] += len(jumps)
    repairs["unlabelled samples left out"] += int((labels[:rows] == "").sum())
    values = np.hstack([pressures[:rows], motion])
    return [
        take
        for start, end in zip([0, *jumps], [*jumps, rows], strict=True)
        for take in even_takes(
            values[start:end],
            labels[start:end],
            repairs,
            name=f"{walk.parent.name}/{walk.name}@{start}",
            subject=walk.name.removeprefix("id"),
            rate_hz=RATE_HZ,
            tags={"course": walk.parent.name[-1]},
        )
    ]


def _as_worn(free: NDArray[np.float64], quaternions: NDArray[np.float64]) -> NDArray[np.float64]:
    """What an accelerometer on each segment would read. Xsens gives earth axes (z up) and no gravity."""
    total = free + np.array([0.0, 0.0, GRAVITY])
    scalar, axis = quaternions[..., :1], -quaternions[..., 1:]  # the inverse turn: from earth to segment
    turned = total + 2 * np.cross(axis, np.cross(axis, total) + scalar * total)
    return turned.reshape(len(free), -1)


def _labels(path: Path) -> NDArray[np.str_]:
    (column,) = columns_named(path, ["walk_mode"])
    with path.open(encoding=encoding_of(path), errors="replace", newline="") as file:
        modes = [row[column].strip().lower() if len(row) > column else "" for row in csv.reader(file) if row][1:]
    return np.array([mode if mode in LABELS else "" for mode in modes], dtype=str)
