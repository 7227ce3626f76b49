import gc
import itertools

import numpy as np
import pytest

from edge_har.bench import timing
from edge_har.errors import EdgeHarError


@pytest.fixture
def clock(monkeypatch):
    """`clock(ns)` is a function that takes exactly that long."""
    now = [0]
    monkeypatch.setattr(timing.time, "perf_counter_ns", lambda: now[0])
    monkeypatch.setattr(timing.time, "perf_counter", lambda: now[0] / 1e9)

    def lasting(ns, log=None, name=None):
        def call():
            now[0] += ns
            if log is not None:
                log.append(name)

        return call

    return lasting


def test_each_function_gets_its_own_time_and_1024_calls(clock):
    times = timing.time_calls({"fast": clock(2_000), "slow": clock(90_000)})
    assert [(t.calls, t.p50_us, t.p99_us, t.spread_percent) for t in times.values()] == [
        (1024, 2, 2, 0),
        (1024, 90, 90, 0),
    ]
    assert gc.isenabled()


def test_functions_take_turns_and_none_always_goes_first(clock):
    log = []
    timing.time_calls({name: clock(1_000, log, name) for name in "abc"}, calls=64)
    turns = "".join(name for name, _ in itertools.groupby(log))
    assert turns.startswith("abc" + "abc" + "bca" + "cab")  # the warm-up, then three rounds


def test_a_time_budget_cuts_only_the_slow_function(clock):
    times = timing.time_calls({"fast": clock(1_000), "slow": clock(30_000_000)}, max_s=1)
    assert (times["fast"].calls, times["slow"].calls) == (1024, 33)


@pytest.mark.parametrize("calls", [1, 3, 17, 100, 1024, 1025])
def test_rounds_add_up_to_the_calls(calls):
    rounds = timing.split_calls(calls)
    assert sum(rounds) == calls and min(rounds) >= 1 and max(rounds) - min(rounds) <= 1


def test_no_calls_is_refused():
    with pytest.raises(EdgeHarError, match="at least 1"):
        timing.split_calls(0)


def test_percentiles_of_a_known_series():
    times = timing.summarise([np.arange(101) * 1000])
    assert (times.min_us, times.p50_us, times.p90_us, times.p99_us, times.mean_us) == (0, 50, 90, 99, 50)


def test_spread_sees_drift_between_rounds_and_not_single_outliers():
    assert timing.summarise([[10_000, 10_000, 900_000]] * 5).spread_percent == 0
    assert timing.summarise([[us * 1000] * 3 for us in (8, 9, 10, 11, 12)]).spread_percent == 20
