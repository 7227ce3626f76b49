"""Scores of a forecast, beside those of forecasts that need no model."""

from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_har.datasets.cutting import sensor_of
from edge_har.datasets.windows import UNKNOWN, Windows
from edge_har.training import metrics

Signals = NDArray[np.float32]  # [windows, samples, channels], in physical units
Labels = NDArray[np.int64]
_SHORTEST_PERIOD_S, _LONGEST_PERIOD_S = 0.3, 2.0
_MATCHED_S = 0.6


def window_mean(past: Signals, horizon: int) -> Signals:
    return np.repeat(past.mean(1, keepdims=True), horizon, axis=1)


def last_period(past: Signals, horizon: int, rate_hz: float) -> Signals:
    """Each window's last gait period, repeated. The period is the delay at which its end best matches itself."""
    samples = past.shape[1]
    matched = max(1, min(round(_MATCHED_S * rate_hz), samples // 3))
    longest = max(1, min(round(_LONGEST_PERIOD_S * rate_hz), samples - matched))
    periods = np.arange(min(max(1, round(_SHORTEST_PERIOD_S * rate_hz)), longest), longest + 1)
    errors = [np.square(past[:, -matched:] - past[:, -matched - p : -p]).sum(axis=(1, 2)) for p in periods]
    period = periods[np.argmin(errors, axis=0)][:, None]
    return np.take_along_axis(past, (samples - period + np.arange(horizon) % period)[..., None], axis=1)


def correlations(forecast: Signals, truth: Signals) -> NDArray[np.float64]:
    """Pearson's r over time, `[windows, channels]`. It is 0 where either signal is constant."""
    a, b = (signal - signal.mean(1, keepdims=True, dtype=np.float64) for signal in (forecast, truth))
    spread = np.sqrt(np.square(a).sum(1) * np.square(b).sum(1))
    return (a * b).sum(1) / np.where(spread > 1e-12, spread, np.inf)


def score_forecast(
    windows: Windows,
    forecast: Signals,
    predicted: Labels,
    measured_on: str = "",
    *,
    on_true_future: Labels | None = None,
    on_past: Labels | None = None,
) -> dict[str, Any]:
    """The keys of `metrics.Scores` for the predicted activity, and the forecast's own under `forecast`.

    `on_true_future` and `on_past` are the classifier's labels for the real signals. An exported file has the
    classifier only behind the forecaster, so its scores go without them.
    """
    spec = windows.inputs[0]
    past, truth = windows.gather()[0], windows.future()
    forecasts = {
        "model": forecast,
        "window_mean": window_mean(past, windows.horizon),
        "last_period": last_period(past, windows.horizon, spec.rate_hz),
    }
    squares = {name: np.square(each - truth).mean(1, dtype=np.float64) for name, each in forecasts.items()}
    agreement = {name: correlations(each, truth) for name, each in forecasts.items()}
    half_range = np.maximum(np.ptp(truth, axis=(0, 1)) / 2, 1e-9)
    sensors = np.array([sensor_of(channel) for channel in spec.channels])
    labelled = windows.current != UNKNOWN

    def signal(name: str, chosen: NDArray[np.bool_]) -> dict[str, Any]:
        by_channel = squares[name][chosen].mean(0)
        return {
            "rmse": float(np.sqrt(by_channel.mean())),
            "rmse_scaled": float(np.sqrt((by_channel / half_range**2).mean())),
            "rmse_by_sensor": {
                s: float(np.sqrt(by_channel[sensors == s].mean())) for s in dict.fromkeys(sensors.tolist())
            },
            "correlation": float(agreement[name][chosen].mean()),
        }

    def accuracy(labels: Labels | None, chosen: NDArray[np.bool_]) -> float | None:
        return None if labels is None or not chosen.any() else float(100 * (labels == windows.targets)[chosen].mean())

    def group(chosen: NDArray[np.bool_]) -> dict[str, Any]:
        return {
            "windows": int(chosen.sum()),
            **signal("model", chosen),
            "accuracy": accuracy(predicted, chosen),
            "true_future_accuracy": accuracy(on_true_future, chosen),
            "baselines": {
                "window_mean": signal("window_mean", chosen),
                "last_period": signal("last_period", chosen),
                "activity_goes_on": {
                    "accuracy": accuracy(windows.current, chosen & labelled),
                    "recognised_accuracy": accuracy(on_past, chosen),
                },
            },
        }

    def groups(masks: dict[str, NDArray[np.bool_]]) -> dict[str, Any]:
        return {name: group(mask) for name, mask in masks.items() if mask.any()}

    same = windows.current == windows.targets
    scores = group(np.ones(len(windows), dtype=bool)) | {
        "per_activity": groups({label: windows.targets == index for index, label in enumerate(windows.labels)}),
        "per_subject": groups({name: windows.subjects == name for name in dict.fromkeys(windows.subjects.tolist())}),
        "per_change": groups({"activity stays": same, "activity changes": labelled & ~same}),
    }
    return asdict(metrics.score(windows, predicted, measured_on)) | {"rmse": scores["rmse"], "forecast": scores}
