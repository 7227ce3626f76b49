"""Times calls in this process. Candidates take turns, so a slow spell of the machine touches them all alike."""

import gc
import math
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from edge_har.errors import EdgeHarError

CALLS = 1024
ROUNDS = 16
MIN_CALLS = 5  # what a time budget never goes below

Key = TypeVar("Key", bound=Hashable)


class Runnable(Protocol):
    def run(self, *arrays: Any) -> Any: ...


@dataclass(frozen=True, kw_only=True)
class Timing:
    calls: int
    min_us: float
    mean_us: float
    p10_us: float  # the steadiest figure on a busy machine
    p50_us: float
    p90_us: float
    p99_us: float
    spread_percent: float  # interquartile range of the rounds' medians, as a share of p50


def time_engines(
    engines: Mapping[Key, Runnable], inputs: Sequence[np.ndarray], *, calls: int = CALLS, max_s: float | None = None
) -> dict[Key, Timing]:
    """Time `engine.run(*inputs)` for each engine. See `time_calls`."""
    return time_calls({key: partial(engine.run, *inputs) for key, engine in engines.items()}, calls=calls, max_s=max_s)


def time_calls(
    functions: Mapping[Key, Callable[[], object]], *, calls: int = CALLS, max_s: float | None = None
) -> dict[Key, Timing]:
    """Warm each function up, then time `calls` calls of it, in rounds that alternate between the functions.

    With `max_s`, a slow function gets only as many calls as fit in about that many seconds.
    """
    plans = {}
    for key, function in functions.items():
        call_s = warm_up(function)
        plans[key] = split_calls(calls if max_s is None else min(calls, max(MIN_CALLS, int(max_s / call_s))))
    rounds: dict[Key, list[list[int]]] = {key: [] for key in functions}
    for index in range(ROUNDS):
        for key in rotated(list(functions), index):
            if index < len(plans[key]):
                rounds[key].append(time_round(functions[key], plans[key][index]))
    return {key: summarise(times) for key, times in rounds.items()}


def warm_up(function: Callable[[], object], *, calls: int = 50, max_s: float = 0.05) -> float:
    """Call `function` until it is warm, at least twice, and return its shortest time in seconds."""
    times_s: list[float] = []
    while len(times_s) < 2 or (len(times_s) < calls and sum(times_s) < max_s):
        start = time.perf_counter()
        function()
        times_s.append(time.perf_counter() - start)
    return max(min(times_s), 1e-9)


def split_calls(calls: int) -> list[int]:
    """The number of calls in each round."""
    if calls < 1:
        raise EdgeHarError(f"The number of calls must be at least 1, not {calls}.")
    rounds = min(ROUNDS, math.ceil(calls / 4))
    return [(calls + index) // rounds for index in range(rounds)]


def rotated(items: list[Key], by: int) -> list[Key]:
    """The order of one round: nobody always goes first."""
    start = by % len(items) if items else 0
    return items[start:] + items[:start]


def time_round(function: Callable[[], object], calls: int) -> list[int]:
    """Nanoseconds for each of `calls` calls, after an untimed one that refills the caches."""
    clock, times_ns = time.perf_counter_ns, [0] * calls
    collecting = gc.isenabled()
    gc.disable()
    try:
        function()
        for index in range(calls):
            start = clock()
            function()
            times_ns[index] = clock() - start
    finally:
        if collecting:
            gc.enable()
    return times_ns


def summarise(rounds_ns: Sequence[Sequence[int]]) -> Timing:
    times_us = np.concatenate([np.asarray(times, dtype=np.float64) for times in rounds_ns]) / 1e3
    p10, p50, p90, p99 = np.percentile(times_us, (10, 50, 90, 99)).tolist()
    low, high = np.percentile([np.median(times) / 1e3 for times in rounds_ns], (25, 75)).tolist()
    return Timing(
        calls=len(times_us),
        min_us=round(float(times_us.min()), 2),
        mean_us=round(float(times_us.mean()), 2),
        p10_us=round(p10, 2),
        p50_us=round(p50, 2),
        p90_us=round(p90, 2),
        p99_us=round(p99, 2),
        spread_percent=round(100 * (high - low) / p50, 1) if p50 else 0.0,
    )
