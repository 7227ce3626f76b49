"""Wrist PPG During Exercise: `s<subject>_<activity>.edf`, 15 signals at 256 Hz."""

from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_har.datasets.base import Dataset, Span, StreamSpec, Take
from edge_har.datasets.parsing import labels_in, piece_name, whole_stretches
from edge_har.errors import EdgeHarError
from edge_har.recordings.signals import ACC, GYRO

RATE_HZ = 256.0
LABELS = {
    "walk": "walking",
    "run": "running",
    "low_resistance_bike": "cycling_low",
    "high_resistance_bike": "cycling_high",
}
STREAMS = (
    StreamSpec("ecg", ("ecg",), RATE_HZ),
    StreamSpec("ppg", ("ppg",), RATE_HZ),
    StreamSpec("acc", ACC, RATE_HZ),
    StreamSpec("gyro", GYRO, RATE_HZ),
)
# EDF cuts names to 16 characters, so the three axes of an accelerometer share one and come in the order x, y, z.
# Of the two accelerometers we take the wide-range one, which running does not clip.
_SIGNALS = {"chest_ecg": 1, "wrist_ppg": 1, "wrist_wide_range": 3, "wrist_gyro": 3}


def load(folder: Path) -> Dataset:
    repairs: Counter[str] = Counter()
    takes = []
    for path in sorted(folder.glob("s[0-9]_*.edf")):
        subject, _, activity = path.stem.partition("_")
        if activity not in LABELS:
            repairs["files of unknown activities skipped"] += 1
            continue
        values = _read(path)
        values[:, 5:8] = np.radians(values[:, 5:8])
        for piece, (start, end) in enumerate(whole_stretches(values, RATE_HZ, repairs)):
            signals = tuple(part.astype(np.float32) for part in np.split(values[start:end], [1, 2, 5], axis=1))
            spans = (Span(LABELS[activity], 0.0, (end - start) / RATE_HZ),)
            takes.append(Take(piece_name(path.stem, piece), subject[1:], signals, spans, {"position": "wrist"}))
    return Dataset(
        name="wrist-ppg",
        streams=STREAMS,
        labels=labels_in(takes, LABELS.values()),
        takes=tuple(takes),
        window_s=8.0,
        repairs=dict(+repairs),
    )


def _read(path: Path) -> NDArray[np.float64]:
    """`[samples, 8]` in the file's units, with NaN where it has no reading."""
    import pyedflib

    try:
        edf = pyedflib.EdfReader(str(path), check_file_size=pyedflib.DO_NOT_CHECK_FILE_SIZE)
    except OSError as error:
        raise EdgeHarError(f"Cannot read EDF: {error}. Convert the record again.") from error
    with edf:
        if path.stat().st_size < 256 * (edf.signals_in_file + 1) + 2 * int(edf.getNSamples().sum()):
            raise EdgeHarError(f"{path} is cut short: its header promises more samples. Copy it again.")
        names, indices = edf.getSignalLabels(), []
        for prefix, count in _SIGNALS.items():
            found = [index for index, name in enumerate(names) if name.startswith(prefix)]
            if len(found) != count or any(edf.getSampleFrequency(index) != RATE_HZ for index in found):
                raise EdgeHarError(
                    f"{path} needs {count} signal(s) named {prefix!r} at {RATE_HZ:g} Hz, and has: {', '.join(names)}."
                )
            indices += found
        values = np.stack([edf.readSignal(index) for index in indices], axis=1)
        floor = np.stack([edf.readSignal(index, digital=True) == edf.getDigitalMinimum(index) for index in indices], 1)
    # The last record is padded with each signal's lowest value, which one reading never has on all six axes.
    values[floor[:, 2:].all(axis=1)] = np.nan
    return values
