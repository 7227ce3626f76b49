"""What the loaders share: reading tables of numbers, and cutting them into takes without holes."""

import codecs
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_har.datasets.base import Span, Take
from edge_har.errors import EdgeHarError
from edge_har.recordings.resample import resample
from edge_har.recordings.signals import Stream

LONGEST_FILL_S = 0.25  # a longer hole ends the take


def encoding_of(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(3)
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    return "utf-8-sig" if start == codecs.BOM_UTF8 else "latin-1"


def first_lines(path: Path, count: int) -> list[str]:
    with path.open(encoding=encoding_of(path), errors="replace") as file:
        return [line.strip() for line in islice(file, count)]


def header_of(path: Path) -> list[str]:
    return [name.strip('" ') for line in first_lines(path, 1) for name in line.split(",")]


def columns_named(path: Path, names: Sequence[str]) -> list[int]:
    header = [name.lower() for name in header_of(path)]
    for name in names:
        if name.lower() not in header:
            raise EdgeHarError(f"{path} has no column {name!r}. Replace it with the publisher's file.")
    return [header.index(name.lower()) for name in names]


def read_numbers(
    path: Path, columns: Iterable[int], repairs: Counter[str], *, delimiter: str | None = None, skip: int = 0
) -> NDArray[np.float64]:
    """`[rows, columns]`. A row that cannot be read becomes NaN, so that the rows after it keep their time."""
    wanted, encoding = list(columns), encoding_of(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about an empty file
            return np.loadtxt(path, delimiter=delimiter, skiprows=skip, usecols=wanted, ndmin=2, encoding=encoding)
    except ValueError:
        with path.open(encoding=encoding, errors="replace") as file:
            rows = [_row(line.split(delimiter), wanted) for line in islice(file, skip, None) if line.strip(" ,\r\n")]
    damaged = rows.count(None)
    if damaged > len(rows) / 2:
        raise EdgeHarError(
            f"{path} is not in the publisher's layout: {damaged} of its {len(rows)} rows lack the expected "
            f"{max(wanted) + 1} numbers. Replace it with the publisher's file."
        )
    repairs["unreadable rows"] += damaged
    return np.array([row or [np.nan] * len(wanted) for row in rows], dtype=np.float64).reshape(-1, len(wanted))


def _row(cells: list[str], wanted: list[int]) -> list[float] | None:
    try:
        return [float(cells[column].strip('" \r\n') or "nan") for column in wanted]
    except (ValueError, IndexError):
        return None


def runs(values: NDArray[Any]) -> Iterator[tuple[int, int]]:
    """The start and end of each stretch of equal values."""
    edges = np.flatnonzero(values[1:] != values[:-1]) + 1
    return pairwise([0, *edges.tolist(), len(values)] if len(values) else [])


def whole_stretches(values: NDArray[Any], rate_hz: float, repairs: Counter[str]) -> list[tuple[int, int]]:
    """Fill short holes in `values` in place, and return the row ranges between the long ones."""
    missing = ~np.isfinite(values)
    if not missing.any():
        return [(0, len(values))] if len(values) else []
    lost = np.zeros(len(values), dtype=bool)
    for column in np.flatnonzero(missing.any(axis=0)):
        holes = missing[:, column]
        for start, end in runs(holes):
            if holes[start] and (start == 0 or end == len(values) or end - start > max(1, LONGEST_FILL_S * rate_hz)):
                lost[start:end] = True
        if not holes.all():
            values[holes, column] = np.interp(np.flatnonzero(holes), np.flatnonzero(~holes), values[~holes, column])
    repairs["missing samples filled"] += int((missing.any(axis=1) & ~lost).sum())
    repairs["missing samples dropped"] += int(lost.sum())
    return [(start, end) for start, end in runs(lost) if not lost[start]]


def even_takes(
    values: NDArray[Any],
    labels: str | NDArray[np.str_],
    repairs: Counter[str],
    *,
    name: str,
    subject: str,
    rate_hz: float,
    tags: dict[str, str] | None = None,
) -> list[Take]:
    """Takes from evenly spaced rows. `labels` is one for all rows or one for each, where "" means none."""
    takes = []
    for piece, (start, end) in enumerate(whole_stretches(values, rate_hz, repairs)):
        if isinstance(labels, str):
            spans = [Span(labels, 0.0, (end - start) / rate_hz)]
        else:
            own = labels[start:end]
            spans = [Span(str(own[first]), first / rate_hz, last / rate_hz) for first, last in runs(own) if own[first]]
        if spans:
            signal = np.ascontiguousarray(values[start:end], dtype=np.float32)
            takes.append(Take(piece_name(name, piece), subject, (signal,), tuple(spans), dict(tags or {})))
    return takes


def timed_takes(
    stream: Stream,
    label: str,
    repairs: Counter[str],
    *,
    name: str,
    subject: str,
    rate_hz: float,
    tags: dict[str, str] | None = None,
) -> list[Take]:
    """Takes from samples on an uneven clock, resampled as a device would and split at gaps."""
    pieces = [piece.values for piece in resample(stream, rate_hz)] if len(stream.time_s) > 1 else []
    repairs["gaps split"] += max(0, len(pieces) - 1)
    return [
        Take(piece_name(name, piece), subject, (values,), (Span(label, 0.0, len(values) / rate_hz),), dict(tags or {}))
        for piece, values in enumerate(pieces)
        if len(values) > 1
    ]


def piece_name(name: str, piece: int) -> str:
    return f"{name}#{piece + 1}" if piece else name


def labels_in(takes: Iterable[Take], order: Iterable[str]) -> tuple[str, ...]:
    """The labels of `order` that occur: a partial copy of a set may lack some."""
    present = {span.label for take in takes for span in take.spans}
    return tuple(label for label in order if label in present)


def numbered(paths: Iterable[Path]) -> list[Path]:
    """Sorted with `sub_2` before `sub_10`."""
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(8), path.as_posix()))


def prefixed(places: Iterable[str], channels: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{place}_{channel}" for place in places for channel in channels)
