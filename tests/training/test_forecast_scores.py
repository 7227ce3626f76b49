import numpy as np
import pytest
from scipy.stats import pearsonr
from sklearn.metrics import root_mean_squared_error

from edge_har.datasets import Dataset, Span, StreamSpec, Take
from edge_har.datasets.cutting import cut_windows
from edge_har.datasets.settings import DataSettings
from edge_har.training.forecast_scores import last_period, score_forecast


def test_the_last_period_continues_any_periodic_signal_exactly():
    rng = np.random.default_rng(0)
    signals = np.stack([np.resize(rng.normal(size=(period, 3)), (300, 3)) for period in (23, 55, 90)])
    np.testing.assert_array_equal(last_period(signals[:, :128], 172, 50.0), signals[:, 128:])


def test_scores_match_scipy_and_count_the_changes():
    rng = np.random.default_rng(0)
    spans = (Span("sit", 1, 5), Span("walk", 5, 10))  # the first second has no label
    takes = tuple(Take(name, name, (rng.normal(size=(100, 2)).astype(np.float32),), spans) for name in "ab")
    dataset = Dataset(name="x", streams=(StreamSpec("s", ("acc_x", "ecg"), 10.0),), labels=("sit", "walk"), takes=takes)
    windows = cut_windows(dataset, DataSettings(window_s=1, hop_s=1, horizon_s=1, mixed="majority"))
    truth = windows.future()
    forecast = truth + rng.normal(size=truth.shape).astype(np.float32)
    scores = score_forecast(windows, forecast, np.ones(18, int), on_true_future=windows.targets)["forecast"]

    assert scores["rmse"] == pytest.approx(root_mean_squared_error(truth.ravel(), forecast.ravel()))
    assert scores["correlation"] == pytest.approx(pearsonr(forecast, truth, axis=1).statistic.mean(), abs=1e-6)
    ecg = root_mean_squared_error(truth[9:, :, 1].ravel(), forecast[9:, :, 1].ravel())
    assert scores["per_subject"]["b"]["rmse_by_sensor"]["ecg"] == pytest.approx(ecg)
    mean = scores["baselines"]["window_mean"]
    assert mean["rmse"] == pytest.approx(np.sqrt(((truth - windows.gather()[0].mean(1)[:, None]) ** 2).mean()))
    assert mean["correlation"] == 0
    assert {name: group["accuracy"] for name, group in scores["per_activity"].items()} == {"sit": 0, "walk": 100}
    assert scores["baselines"]["activity_goes_on"]["accuracy"] == pytest.approx(100 * 7 / 8)
    changes = scores["per_change"]["activity changes"]
    assert (changes["windows"], changes["accuracy"], changes["true_future_accuracy"]) == (2, 100, 100)
    assert changes["baselines"]["activity_goes_on"]["accuracy"] == 0
