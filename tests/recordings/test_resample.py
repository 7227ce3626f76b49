import numpy as np
import pytest
from scipy import interpolate, signal

from edge_har.errors import EdgeHarError
from edge_har.recordings.resample import Resampler, resample, resample_together
from edge_har.recordings.signals import Stream


def stream(time_s, values, *channels):
    return Stream(channels or ("a",), np.asarray(time_s, float), np.float32(values).reshape(len(time_s), -1))


def jittered(rate_hz, seconds, seed=0, jitter=0.3):
    count = round(rate_hz * seconds)
    return (np.arange(count) + np.random.default_rng(seed).uniform(-jitter, jitter, count)) / rate_hz


def tone(time_s, hz):
    return np.sin(2 * np.pi * hz * time_s)


@pytest.mark.parametrize("start_s", [0, 0.007, 1.7e9 + 0.123])
@pytest.mark.parametrize("rate_hz", [4, 50, 60, 400])
def test_an_even_signal_at_the_target_rate_is_unchanged(start_s, rate_hz):
    values = np.random.default_rng(0).normal(size=(9000, 2))
    given = stream(start_s + np.arange(9000) / rate_hz, values, "a", "b")
    (piece,) = resample(given, rate_hz)
    assert np.array_equal(piece.values, given.values)
    assert np.array_equal(piece.time_s, given.time_s)


def test_a_lost_sample_changes_no_other():
    values = np.float32(np.random.default_rng(0).normal(size=200))
    (piece,) = resample(stream(np.delete(np.arange(200) / 50, 90), np.delete(values, 90)), 50)
    assert np.array_equal(np.delete(piece.values[:, 0], 90), np.delete(values, 90))


@pytest.mark.parametrize("factor", [2, 4, 16])
def test_decimation_equals_scipy(factor):
    values = np.random.default_rng(0).normal(size=400 * factor)
    taps = signal.firwin(12 * factor + 1, 1 / factor, window="hann")
    (piece,) = resample(stream(np.arange(len(values)) / (50 * factor), values), 50)
    expected = signal.resample_poly(values, 1, factor, window=taps, padtype="edge")
    np.testing.assert_allclose(piece.values[:, 0], expected, atol=1e-6)


def test_interpolation_equals_scipy():
    time_s = jittered(17, 20)
    values = np.float32(np.random.default_rng(1).normal(size=len(time_s)))
    padded_s, padded = np.pad(time_s, 1, "edge"), np.pad(values, 1, "edge")
    curve = interpolate.CubicHermiteSpline(time_s, values, (padded[2:] - padded[:-2]) / (padded_s[2:] - padded_s[:-2]))
    (piece,) = resample(stream(time_s, values), 50)
    errors = np.abs(piece.values[:, 0] - curve(piece.time_s))
    assert errors.max() < 5e-3  # points within 0.1% of a step from a sample take its value
    assert np.quantile(errors, 0.99) < 1e-6


@pytest.mark.parametrize("rate_hz", [15, 25, 49.7, 50.3, 60, 104, 200, 416, 1600])
def test_motion_survives_jitter_at_any_sensor_rate(rate_hz):
    time_s = jittered(rate_hz, 20)
    (piece,) = resample(stream(time_s, tone(time_s, 2)), 50)
    error = (piece.values[:, 0] - tone(piece.time_s, 2))[6:-6]
    assert np.sqrt(np.mean(error**2)) < (0.03 if rate_hz < 40 else 0.003)


@pytest.mark.parametrize(("rate_hz", "hz"), [(80, 35), (100, 40), (104, 47), (200, 48), (200, 90), (416, 151)])
def test_what_is_above_half_the_rate_does_not_alias(rate_hz, hz):
    time_s = np.arange(10 * rate_hz) / rate_hz
    (piece,) = resample(stream(time_s, tone(time_s, hz)), 50)
    assert np.abs(piece.values[6:-6]).max() < 0.02


def test_the_filter_follows_a_change_of_sensor_rate():
    time_s = np.concatenate([np.arange(0, 250) / 50, 5 + np.arange(1000) / 200])
    (piece,) = resample(stream(time_s, tone(time_s, 1) + (time_s >= 5) * tone(time_s, 48)), 50)
    error = np.abs(piece.values[:, 0] - tone(piece.time_s, 1))
    assert error[:240].max() < 1e-6
    assert error[260:-6].max() < 0.01


def test_bursts_of_timestamps_stay_bounded():
    time_s = (np.arange(100)[:, None] * 0.1 + np.arange(5) * 2e-5).ravel()
    (piece,) = resample(stream(time_s, np.random.default_rng(0).uniform(-1, 1, 500)), 50)
    assert np.abs(piece.values).max() < 1.6


def test_gaps_and_restarts_split_and_stale_times_are_dropped():
    time_s = [0, 0.02, 0.02, 0.01, 0.04, 0.5, 0.52, 9, 0.1, 0.12]
    pieces = resample(stream(time_s, range(10)), 50)
    assert [piece.values[:, 0].tolist() for piece in pieces] == [[0, 1, 4], [5, 6], [7], [8, 9]]
    assert [piece.time_s[0] for piece in pieces] == [0, 0.5, 9, 0.1]


def test_the_longest_step_can_be_chosen():
    slow = stream(np.arange(10) / 2, range(10))
    assert len(resample(slow, 50)) == 10
    (piece,) = resample(slow, 50, max_gap_s=1)
    np.testing.assert_allclose(piece.values[:, 0], piece.time_s * 2, atol=1e-6)


@pytest.mark.parametrize("rate_hz", [15, 50, 56, 210])
@pytest.mark.parametrize("jitter", [0, 0.7])
def test_chunking_changes_no_bit(rate_hz, jitter):
    rng = np.random.default_rng(2)
    time_s = jittered(rate_hz, 9, jitter=jitter)
    time_s += 2.013 * (time_s > 3) - 20 * (time_s > 6)
    given = stream(time_s, rng.normal(size=(len(time_s), 2)), "a", "b")
    whole = resample(given, 50)
    for cuts in (np.arange(1, len(time_s), 1 + rate_hz // 60), np.sort(rng.integers(0, len(time_s), 25))):
        resampler = Resampler(given.channels, 50)
        chunks = zip(np.split(time_s, cuts), np.split(given.values, cuts), strict=True)
        parts = [part for chunk in chunks for part in resampler.push(*chunk)] + resampler.finish()
        for field in ("time_s", "values"):
            found, expected = (np.concatenate([getattr(p, field) for p in ps]) for ps in (parts, whole))
            assert found.tobytes() == expected.tobytes()


def test_two_clocks_land_on_one_grid():
    first_s, second_s = jittered(100, 10), 0.313 + jittered(25, 10, seed=1)
    second_s = second_s[(second_s < 4) | (second_s > 5)]
    pieces = resample_together([stream(first_s, tone(first_s, 1), "a"), stream(second_s, tone(second_s, 1), "b")], 50)
    assert [piece.time_s[0] for piece in pieces] == [second_s[0], second_s[second_s > 5][0]]
    for piece in pieces:
        assert piece.channels == ("a", "b")
        np.testing.assert_allclose(piece.values.T, [tone(piece.time_s, 1)] * 2, atol=0.015)


def test_bad_input_is_named():
    assert resample(Stream(("a",), np.zeros(0), np.zeros((0, 1), np.float32)), 50) == []
    with pytest.raises(EdgeHarError, match=r"a is NaN at 0\.020 s"):
        resample(stream([0, 0.02], [1, np.nan]), 50)
    with pytest.raises(EdgeHarError, match="timestamp is NaN"):
        resample(stream([0, np.nan], [1, 2]), 50)
    with pytest.raises(EdgeHarError, match="above 0 Hz, not 0"):
        resample(stream([0], [1]), 0)
    with pytest.raises(EdgeHarError, match=r"shape \(3, 2\), not \(2, 3\)"):
        Resampler("ab", 50).push([0, 1, 2], np.zeros((2, 3)))
