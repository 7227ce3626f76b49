import numpy as np
import pytest
import torch
from scipy import signal, stats

from benchmarks.feature_oracle import rank_correlations
from edge_har.errors import EdgeHarError
from edge_har.models import statistics
from edge_har.models.features import Features
from edge_har.recordings.signals import ACC, GRAVITY, GYRO
from tests.models.helpers import imu, noise


def burg(values, order):
    """The textbook form, on the prediction-error filter."""
    a = np.ones(1)
    for _ in range(order):
        forward, backward = np.convolve(values, a, "valid")[1:], np.convolve(values, a[::-1], "valid")[:-1]
        reflection = -2 * forward @ backward / (forward @ forward + backward @ backward)
        a = np.append(a, 0) + reflection * np.append(a, 0)[::-1]
    return a[1:]


def spread(rows):
    """Mean to entropy, the last as NaN: it has a test of its own."""
    deviation = np.abs(rows - rows.mean(1, keepdims=True)).mean(1)
    area, energy = [np.abs(rows).sum(0).mean()], np.square(rows).mean(1)
    figures = rows.mean(1), rows.std(1), deviation, rows.max(1), rows.min(1), area, energy, stats.iqr(rows, axis=1)
    return [*np.concatenate(figures), *[np.nan] * len(rows)]


def in_time(rows):
    correlations = np.corrcoef(rows)[[0, 0, 1], [1, 2, 2]] if len(rows) == 3 else []
    return [*spread(rows), *np.concatenate([burg(row - row.mean(), 4) for row in rows]), *correlations]


def in_frequency(rows):
    spectra = np.abs(np.fft.rfft(rows))[:, 1:] / 64
    moments = np.stack([stats.skew(spectra, axis=1), stats.kurtosis(spectra, axis=1)], 1).ravel()
    edges = [(n, n + 8) for n in range(0, 64, 8)] + [(n, n + 16) for n in range(0, 64, 16)] + [(0, 24), (24, 48)]
    bands = [np.square(row[low:high]).sum() for row in spectra for low, high in edges] if len(rows) == 3 else []
    ordered = np.sort(spectra)
    peaks = np.where(ordered[:, -2] < 0.98 * ordered[:, -1], spectra.argmax(1) + 1, np.nan)
    return [*spread(spectra), *peaks, *(spectra @ np.arange(1, 65) / spectra.sum(1)), *moments, *bands]


def test_columns_match_scipy():
    window = noise(1, 128, 6) * 3 + torch.tensor([1.0, 2.0, 9.0, 0, 0, 0])
    total, gyro = window[0, :, :3].double().numpy().T / GRAVITY, window[0, :, 3:].double().numpy().T
    mirrored = np.pad(total, ((0, 0), (2000, 2000)), mode="reflect")
    gravity = signal.sosfiltfilt(signal.butter(3, 0.3, fs=50, output="sos"), mirrored)[:, 2000:-2000]
    body = total - gravity
    jerk, gyro_jerk = (np.pad(np.diff(rows), ((0, 0), (0, 1)), mode="edge") for rows in (body, gyro))
    sizes = [np.linalg.norm(rows, axis=0)[None] for rows in (body, jerk, gyro, gyro_jerk)]
    down = gravity.mean(1) / np.linalg.norm(gravity.mean(1))
    directions = [*(rows.mean(1) for rows in (body, jerk, gyro, gyro_jerk)), *np.eye(3)]
    expected = np.concatenate(
        [
            *map(in_time, (body, gravity, jerk, gyro, gyro_jerk, sizes[0], *sizes)),
            *map(in_frequency, (body, jerk, gyro, *sizes)),
            [-down @ vector / np.linalg.norm(vector) for vector in directions],
        ]
    )
    expected[65:77] = np.nan  # gravity is so smooth that its AR coefficients rest on our noise floor
    actual = Features(imu())(window)[0, 0].numpy()
    known = np.isfinite(expected)
    assert known.sum() > 510
    np.testing.assert_allclose(actual[:554][known[:554]], expected[:554][known[:554]], rtol=2e-3, atol=2e-5)
    np.testing.assert_allclose(actual[554:], expected[554:], atol=0.02)


def test_entropy_ranks_as_a_histograms_does():
    values = noise(200, 128) * torch.logspace(-3, -0.7, 200)[:, None]
    histograms = [np.bincount(row) for row in (values.clamp(0, 1) * 255).round().long().numpy()]
    ours = statistics.entropy(statistics.descending(values))[:, 0]
    assert stats.spearmanr(ours, list(map(stats.entropy, histograms))).statistic > 0.98


def test_both_ways_of_sorting_agree():
    values = noise(2, 5, 64)
    assert torch.equal(statistics.descending(values), statistics.descending(values.clone().requires_grad_()))


def test_channels_are_found_by_name():
    window, order = noise(2, 50, 6), [5, 0, 3, 2, 1, 4]
    shuffled = imu(50, channels=tuple(f"chest_{(ACC + GYRO)[column]}" for column in order))
    torch.testing.assert_close(Features(shuffled)(window[..., order]), Features(imu(50))(window), atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("level", [0.0, 9.81])
def test_a_constant_window_has_finite_features(level):
    assert Features(imu(), compress=True)(torch.full((1, 128, 6), level)).isfinite().all()


def test_it_needs_both_sensors_and_enough_samples():
    with pytest.raises(EdgeHarError, match="gyro_x"):
        Features(imu(channels=ACC))
    with pytest.raises(EdgeHarError, match="not 8"):
        Features(imu(8))


def test_it_ranks_as_the_published_values_do(real_data):
    assert (rank_correlations(real_data("feature-oracle"), real_data("uci-har")) > 0.9).sum() >= 480
