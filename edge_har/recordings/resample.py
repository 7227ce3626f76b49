"""Resampling by timestamp. docs/bundles.md states the method for ports.

A cubic curve runs through the samples. Where the sensor is no faster than the target, an output is a point on
that curve. Where it is faster, the curve is read on a finer grid and low-pass filtered. Each output is a function
of the samples near it alone, computed in a fixed order, so the way they arrive cannot change a bit of it.
"""

import math
from collections import deque
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edge_har.errors import EdgeHarError
from edge_har.recordings.signals import Stream

REACH = 6  # output periods that the filter reads on each side
SNAP = 1e-3  # a point this close to a sample, as a share of the step, takes that sample's value
MIN_STEP_S = 1e-6
MAX_FACTOR = 1024
_BLOCK = 8192  # points of the curve computed at once, to stay in the cache

Times = NDArray[np.float64]
Values = NDArray[np.float32]


def gap_s(rate_hz: float) -> float:
    """A step longer than this is a gap: nothing is interpolated across it."""
    return max(0.25, 3 / rate_hz)


class Piece:
    """The samples of one sensor between two gaps. Output `k` of a grid lies at `origin_s + k / rate_hz`."""

    def __init__(self, first_s: float, rate_hz: float) -> None:
        self.first_s = self.last_s = first_s
        self.rate_hz = rate_hz
        self.closed = False
        self._before_last_s = -math.inf
        self._parts: list[tuple[Times, Values]] = []

    def extend(self, time_s: Times, values: Values) -> None:
        if len(time_s) > 1:
            self._before_last_s = float(time_s[-2])
        elif self._parts:
            self._before_last_s = self.last_s
        self.last_s = float(time_s[-1])
        self._parts.append((time_s, values))

    @property
    def kept_from_s(self) -> float:
        return float(self._parts[0][0][0])

    def available(self, origin_s: float) -> int:
        """How many outputs, from 0, no later sample can change."""
        if self.closed:
            return max(0, math.floor((self.last_s - origin_s) * self.rate_hz + SNAP) + 1)
        return math.ceil(max(0.0, (self._before_last_s - origin_s) * self.rate_hz - REACH))

    def read(self, origin_s: float, start: int, stop: int) -> Values:
        """Outputs `start` to `stop - 1`, as `[outputs, channels]`."""
        time_s, values = self._joined()
        result = np.empty((stop - start, values.shape[1]), np.float32)
        for low in range(start, stop, _BLOCK):
            high = min(low + _BLOCK, stop)
            left, right = np.searchsorted(time_s, origin_s + np.array([low - REACH, high + REACH]) / self.rate_hz)
            near = slice(max(left - 3, 0), right + 3)
            result[low - start : high - start] = _outputs(
                (time_s[near] - origin_s) * self.rate_hz, values[near], low, high
            )
        return result

    def count(self, start_s: Times, stop_s: Times) -> NDArray[np.intp]:
        """The number of samples in each of these spans."""
        time_s, _ = self._joined()
        return np.searchsorted(time_s, stop_s) - np.searchsorted(time_s, start_s)

    def forget(self, before_s: float) -> None:
        """Drop the samples that no output from `before_s` on needs."""
        time_s, values = self._joined()
        keep = int(np.searchsorted(time_s, before_s - (REACH + 1) / self.rate_hz)) - 3
        if keep > 0:
            self._parts = [(time_s[keep:].copy(), values[keep:].copy())]

    def _joined(self) -> tuple[Times, Values]:
        if len(self._parts) > 1:
            times, values = zip(*self._parts, strict=True)
            self._parts = [(np.concatenate(times), np.concatenate(values))]
        return self._parts[0]


class Track:
    """Sorts one sensor's samples into pieces, dropping those whose time does not advance."""

    def __init__(self, rate_hz: float, max_gap_s: float | None = None) -> None:
        if not 0 < rate_hz < math.inf:
            raise EdgeHarError(f"The rate must be a number above 0 Hz, not {rate_hz}.")
        self.rate_hz = rate_hz
        self.max_gap_s = gap_s(rate_hz) if max_gap_s is None else max_gap_s
        self.pieces: deque[Piece] = deque()
        self.dropped = 0
        self.gaps = 0
        self._latest_s = -math.inf

    def until_restart(self, time_s: Times) -> int:
        """How many of these samples come before the clock jumps back by more than a gap."""
        back = time_s < self._latest_before(time_s) - self.max_gap_s
        return int(back.argmax()) if back.any() else len(time_s)

    def add(self, time_s: Times, values: Values) -> None:
        """Take samples among which the clock does not restart. They are copied."""
        if not len(time_s):
            return
        steps = time_s - self._latest_before(time_s)
        self._latest_s = max(self._latest_s, float(time_s.max()))
        advancing = steps > MIN_STEP_S
        if advancing.all():
            time_s = time_s.copy()
        else:
            self.dropped += len(time_s) - int(advancing.sum())
            time_s, values, steps = time_s[advancing], values[advancing], steps[advancing]
        values = values + np.float32(0)  # -0.0 becomes 0.0, as it would on the curve
        starts = np.flatnonzero(steps > self.max_gap_s).tolist()
        for index, (low, high) in enumerate(zip([0, *starts], [*starts, len(time_s)], strict=True)):
            if index:
                if self.pieces and not self.pieces[-1].closed:
                    self.pieces[-1].closed = True
                    self.gaps += 1
                self.pieces.append(Piece(float(time_s[low]), self.rate_hz))
            if high > low:
                self.pieces[-1].extend(time_s[low:high], values[low:high])

    def close(self) -> None:
        """End the last piece. The next sample may have any time."""
        if self.pieces:
            self.pieces[-1].closed = True
        self._latest_s = -math.inf

    def _latest_before(self, time_s: Times) -> Times:
        return np.maximum.accumulate(np.concatenate(([self._latest_s], time_s)))[:-1]


class Resampler:
    """The streaming form of `resample`. Each returned stream is even, and has no gap inside it."""

    def __init__(self, channels: Sequence[str], rate_hz: float, *, max_gap_s: float | None = None) -> None:
        self._channels = tuple(channels)
        self._track = Track(rate_hz, max_gap_s)
        self._done = 0

    def push(self, time_s: ArrayLike, values: ArrayLike) -> list[Stream]:
        times, rows = checked_samples(time_s, values, self._channels)
        check_finite(times, rows, self._channels)
        while (count := self._track.until_restart(times)) < len(times):
            self._track.add(times[:count], rows[:count])
            self._track.close()
            times, rows = times[count:], rows[count:]
        self._track.add(times, rows)
        return self._drain()

    def finish(self) -> list[Stream]:
        """The last outputs, which were waiting for samples after them."""
        self._track.close()
        return self._drain()

    def _drain(self) -> list[Stream]:
        streams = []
        while self._track.pieces:
            piece = self._track.pieces[0]
            stop = piece.available(piece.first_s)
            if stop > self._done:
                time_s = piece.first_s + np.arange(self._done, stop) / piece.rate_hz
                streams.append(Stream(self._channels, time_s, piece.read(piece.first_s, self._done, stop)))
                piece.forget(time_s[-1])
                self._done = stop
            if not piece.closed:
                break
            self._track.pieces.popleft()
            self._done = 0
        return streams


def resample(stream: Stream, rate_hz: float, *, max_gap_s: float | None = None) -> list[Stream]:
    """Even pieces at `rate_hz`, split at gaps. Each starts at its first sample's time."""
    return resample_together([stream], rate_hz, max_gap_s=max_gap_s)


def resample_together(streams: Sequence[Stream], rate_hz: float, *, max_gap_s: float | None = None) -> list[Stream]:
    """Even pieces with the channels of all `streams` side by side, wherever every one of them has samples."""
    channels = tuple(name for stream in streams for name in stream.channels)
    queues = [_pieces(stream, rate_hz, max_gap_s) for stream in streams]
    result = []
    while queues and all(queues):
        heads = [queue[0] for queue in queues]
        origin_s = max(piece.first_s for piece in heads)
        if count := min(piece.available(origin_s) for piece in heads):
            values = np.hstack([piece.read(origin_s, 0, count) for piece in heads])
            result.append(Stream(channels, origin_s + np.arange(count) / rate_hz, values))
        min(queues, key=lambda queue: queue[0].last_s).popleft()
    return result


def checked_samples(time_s: ArrayLike, values: ArrayLike, channels: tuple[str, ...]) -> tuple[Times, Values]:
    """One sample or many, as `[samples]` and `[samples, channels]`."""
    try:
        times, rows = np.asarray(time_s, np.float64).reshape(-1), np.asarray(values, np.float32)
    except (TypeError, ValueError) as error:
        raise EdgeHarError(f"Times and values must be arrays of numbers: {error}.") from error
    shape = (len(times), len(channels))
    if rows.shape != shape and not (rows.ndim < 2 and min(shape) < 2 and rows.size == shape[0] * shape[1]):
        raise EdgeHarError(
            f"{len(times)} times for {', '.join(channels)} need values of shape {shape}, not {rows.shape}."
        )
    return times, rows.reshape(shape)


def check_finite(time_s: Times, values: Values, channels: Sequence[str]) -> None:
    if not np.isfinite(time_s).all():
        raise EdgeHarError("A timestamp is NaN or infinite. Leave that sample out.")
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        found = "NaN" if np.isnan(values[row, column]) else "infinite"
        raise EdgeHarError(f"{channels[column]} is {found} at {time_s[row]:.3f} s. Leave that sample out.")


def _pieces(stream: Stream, rate_hz: float, max_gap_s: float | None) -> deque[Piece]:
    time_s, values = checked_samples(stream.time_s, stream.values, stream.channels)
    check_finite(time_s, values, stream.channels)
    track = Track(rate_hz, max_gap_s)
    while len(time_s):
        count = track.until_restart(time_s)
        track.add(time_s[:count], values[:count])
        track.close()
        time_s, values = time_s[count:], values[count:]
    return track.pieces


def _outputs(at: Times, values: Values, start: int, stop: int) -> NDArray[np.floating]:
    """Outputs `start` to `stop - 1`, from samples at the positions `at`, in output periods."""
    if len(at) == 1:
        return values
    first = round(at[0])
    if first <= start and stop <= first + len(at) and np.abs(at - np.arange(first, first + len(at))).max() < SNAP / 2:
        return values[start - first : stop - first]  # what the rest would compute for an even signal

    grid = np.arange(start, stop, dtype=np.float64)
    steps = np.searchsorted(at, grid + REACH, "right") - np.searchsorted(at, grid - REACH) - 1
    span = np.minimum(grid + REACH, at[-1]) - np.maximum(grid - REACH, at[0])
    factors = np.ones(len(grid), np.intp)
    while (coarse := (steps > factors * span + 0.5) & (factors < MAX_FACTOR)).any():
        factors[coarse] *= 2

    curve = _Curve(at, values)
    result = curve.read(grid)
    factor = 2
    while factor <= factors.max():
        wanted = np.flatnonzero(factors == factor)
        while len(wanted):
            low = wanted[0]
            group, wanted = np.split(wanted, [int(np.searchsorted(wanted, low + max(64, 4 * _BLOCK // factor)))])
            result[:, group] = _filtered(curve, start + low, start + group[-1] + 1, factor)[:, group - low]
        factor *= 2
    return result.T


class _Curve:
    """The cubic Hermite curve whose slope at each sample is that of the line between its two neighbours."""

    def __init__(self, at: Times, values: Values) -> None:
        self._at = at
        x = np.ascontiguousarray(values.T, np.float64)  # [channels, samples]
        padded_at, padded = np.concatenate((at[:1], at, at[-1:])), np.hstack((x[:, :1], x, x[:, -1:]))
        slope = (padded[:, 2:] - padded[:, :-2]) / (padded_at[2:] - padded_at[:-2])
        self._step = np.diff(at)
        rise, a, b = np.diff(x), slope[:, :-1] * self._step, slope[:, 1:] * self._step
        self._x, self._terms = x, (a + b - 2 * rise, 3 * rise - 2 * a - b, a)

    def read(self, points: Times) -> NDArray[np.float64]:
        """`[channels, points]`. Beyond its ends the curve stays at the first and the last value."""
        index = np.clip(np.searchsorted(self._at, points, "right") - 1, 0, len(self._at) - 2)
        share = (points - self._at[index]) / self._step[index]
        at_next = share > 1 - SNAP
        share[at_next | (share < SNAP)] = 0
        cubic, square, linear = (term.take(index, axis=1) for term in self._terms)
        return ((cubic * share + square) * share + linear) * share + self._x.take(index + at_next, axis=1)


def _filtered(curve: _Curve, start: int, stop: int, factor: int) -> NDArray[np.float64]:
    fine = curve.read(np.arange((start - REACH) * factor, (stop + REACH) * factor) / factor)
    phases = np.ascontiguousarray(fine.reshape(len(fine), -1, factor).transpose(2, 0, 1))
    total = np.zeros((len(fine), stop - start))
    for offset, tap in enumerate(_taps(factor)):  # not a dot product, whose order of additions depends on the size
        shift, phase = divmod(offset, factor)
        total += tap * phases[phase, :, shift : shift + stop - start]
    return total


@cache
def _taps(factor: int) -> tuple[float, ...]:
    """A Hann-windowed sinc that cuts at half the output rate."""
    position = np.arange(-REACH * factor, REACH * factor + 1) / factor
    taps = np.sinc(position) * (1 + np.cos(np.pi * position / REACH))
    return tuple((taps / taps.sum()).tolist())
