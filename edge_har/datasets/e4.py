"""Empatica E4 sessions: `<activity>/<subject>/<sensor>.csv`. Row 1 of a file is its start, and row 2 its rate."""

from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_har.datasets.base import Dataset, Span, StreamSpec, Take
from edge_har.datasets.parsing import first_lines, labels_in, piece_name, read_numbers, runs, whole_stretches
from edge_har.errors import EdgeHarError
from edge_har.recordings.signals import ACC, GRAVITY

LABELS = ("stress", "aerobic", "anaerobic")
STREAMS = {
    "BVP.csv": StreamSpec("ppg", ("ppg",), 64.0),
    "ACC.csv": StreamSpec("acc", ACC, 32.0),
    "EDA.csv": StreamSpec("eda", ("eda",), 4.0),  # µS
    "TEMP.csv": StreamSpec("temperature", ("temperature",), 4.0),  # °C
}
_TICK_HZ = 4.0  # every rate is a multiple of this, so cuts on a tick keep the streams aligned
# From the publisher's data_constraints.txt.
_COVERED_SENSORS = {"STRESS/f07"}
_REPEATS_FROM_S = {"STRESS/S02": 1548.0}


def load(folder: Path) -> Dataset:
    repairs: Counter[str] = Counter()
    takes = []
    for label in LABELS:
        for session in sorted(path for path in folder.glob(f"{label.upper()}/[!.]*") if path.is_dir()):
            name = f"{label.upper()}/{session.name}"
            if name in _COVERED_SENSORS:
                repairs["sessions with covered sensors dropped"] += 1
            elif not all((session / file).is_file() for file in STREAMS):
                repairs["sessions lacking a sensor dropped"] += 1
            else:
                takes += _takes(session, name, label, repairs)
    return Dataset(
        name="e4",
        streams=tuple(STREAMS.values()),
        labels=labels_in(takes, LABELS),
        takes=tuple(takes),
        window_s=30.0,
        hop_s=30.0,
        repairs=dict(+repairs),
    )


def _takes(session: Path, name: str, label: str, repairs: Counter[str]) -> list[Take]:
    starts, signals = zip(*(_read(session / file, spec, repairs) for file, spec in STREAMS.items()), strict=True)
    per_tick = [round(spec.rate_hz / _TICK_HZ) for spec in STREAMS.values()]
    late = [round((max(starts) - start) * _TICK_HZ) for start in starts]
    aligned = [signal[skip * step :] for signal, skip, step in zip(signals, late, per_tick, strict=True)]
    ticks = min(len(signal) // step for signal, step in zip(aligned, per_tick, strict=True))
    if name in _REPEATS_FROM_S and ticks > _REPEATS_FROM_S[name] * _TICK_HZ:
        ticks = round(_REPEATS_FROM_S[name] * _TICK_HZ)
        repairs["duplicated endings dropped"] += 1

    shared = np.ones(ticks, dtype=bool)  # the ticks that every stream has
    for signal, step in zip(aligned, per_tick, strict=True):
        present = np.zeros(ticks, dtype=bool)
        for start, end in whole_stretches(signal[: ticks * step], step * _TICK_HZ, repairs):
            present[-(-start // step) : end // step] = True
        shared &= present
    subject = session.name.partition("_")[0]  # S11_a and S11_b are one person, before and after a lost link
    return [
        Take(
            piece_name(name, piece),
            subject,
            tuple(s[start * n : end * n].astype(np.float32) for s, n in zip(aligned, per_tick, strict=True)),
            (Span(label, 0.0, (end - start) / _TICK_HZ),),
            {"position": "wrist"},
        )
        for piece, (start, end) in enumerate(run for run in runs(shared) if shared[run[0]])
    ]


def _read(path: Path, spec: StreamSpec, repairs: Counter[str]) -> tuple[float, NDArray[np.float64]]:
    try:
        start, rate = (line.split(",")[0] for line in first_lines(path, 2))
        start_s = datetime.fromisoformat(start).replace(tzinfo=UTC).timestamp() if ":" in start else float(start)
        if float(rate) != spec.rate_hz or not np.isfinite(start_s):
            raise ValueError(f"it has {start} and {rate}")
    except ValueError as error:
        raise EdgeHarError(
            f"{path} must begin with its start time and the rate {spec.rate_hz:g} ({error}). "
            "Replace it with the publisher's file."
        ) from error
    values = read_numbers(path, range(len(spec.channels)), repairs, delimiter=",", skip=2)
    return start_s, values * (GRAVITY / 64 if spec.channels == ACC else 1.0)
