"""`evaluate`: scores of a run, or of every file of a bundle in its own runtime."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from edge_har.datasets.base import Dataset
from edge_har.datasets.cutting import cut_windows
from edge_har.datasets.settings import DataSettings
from edge_har.datasets.splits import split_windows
from edge_har.datasets.windows import UNKNOWN, Arrays, Windows
from edge_har.errors import EdgeHarError
from edge_har.recordings.signals import InputSpec
from edge_har.runtime.bundle import Bundle, load_bundle
from edge_har.runtime.engines import Engine, runtime_for
from edge_har.schema import parse
from edge_har.training import metrics
from edge_har.training.forecast_scores import score_forecast
from edge_har.training.run import Run, is_run, load_run
from edge_har.training.source import Data, fingerprint, open_data, settings_for


@dataclass(frozen=True)
class Evaluation:
    data: str
    scores: dict[str, dict[str, Any]]  # by file name, or under "pytorch" for a run; keys as in `metrics.Scores`
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Trained:
    """What is known of how a model met its data."""

    name: str
    fingerprint: str
    settings: DataSettings
    inputs: tuple[InputSpec, ...]
    labels: tuple[str, ...]
    seen: tuple[str, ...] | None  # the subjects that it trained or chose on; a bundle does not name them


def evaluate(
    target: str | Path | Run | Bundle | None = None,
    data: Data | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
) -> Evaluation:
    """Score a run or a bundle, by default the built-in bundle.

    On the data that it was trained on only the test windows count; on other data, every window with a label that
    it knows. `overrides` replaces keys of the recipe's [data] table, such as `units` or `rename`.
    """
    if not isinstance(target, Run | Bundle):
        is_a_run = target is not None and (is_run(Path(target)) or str(target) == "builtin")
        target = load_run(target) if is_a_run else load_bundle(target)
    trained, location = _of_run(target) if isinstance(target, Run) else _of_bundle(target)
    if data is None and not location:
        raise EdgeHarError(f"{target.path} does not say where its data is. Pass --data NAME or PATH.")
    settings = parse(DataSettings, asdict(trained.settings) | dict(overrides or {}), "data", strict=True)
    dataset = open_data(location if data is None else data, settings, trained.inputs)
    windows, measured_on, warnings = _unseen_windows(dataset, replace(trained, settings=settings))
    if isinstance(target, Run):
        from edge_har.training.tasks import task_of

        scores = {"pytorch": task_of(target.info.task).evaluate(target.model(), windows, measured_on)}
    else:
        files = [file for file in target.manifest.files if runtime_for(file.format)] or [target.file()]
        warnings += [f"No runtime for {f.name} is installed." for f in target.manifest.files if f not in files]
        scores = {f.name: _score(windows, run_engine(target.open(f), windows), measured_on) for f in files}
    return Evaluation(dataset.name, scores, tuple(warnings))


def run_engine(engine: Engine, windows: Windows) -> Arrays:
    """Each output of a model file for every window, one call a window."""
    calls = [engine.run(*windows.gather(slice(index, index + 1))) for index in range(len(windows))]
    return tuple(np.concatenate(output) for output in zip(*calls, strict=True))


def _score(windows: Windows, outputs: Arrays, measured_on: str) -> dict[str, Any]:
    if windows.horizon:
        return score_forecast(windows, outputs[0], outputs[-1].argmax(1), measured_on)
    return asdict(metrics.score(windows, outputs[-1].argmax(1), measured_on))


def _of_run(run: Run) -> tuple[_Trained, str]:
    info = run.info
    seen = (*info.subjects.get("train", ()), *info.subjects.get("validation", ()))
    trained = _Trained(info.data.name, info.data.fingerprint, run.recipe.data, info.inputs, info.labels, seen)
    return trained, info.data.location


def _of_bundle(bundle: Bundle) -> tuple[_Trained, str]:
    manifest = bundle.manifest
    settings = replace(
        parse(DataSettings, manifest.data.settings, "manifest.data.settings"),
        window_s=manifest.data.settings.get("window_s", manifest.inputs[0].window_s),
        horizon_s=manifest.horizon_samples / manifest.inputs[0].rate_hz,
    )
    data = manifest.data
    return _Trained(data.name, data.fingerprint, settings, manifest.inputs, manifest.labels, None), ""


def _unseen_windows(dataset: Dataset, trained: _Trained) -> tuple[Windows, str, list[str]]:
    settings = settings_for(dataset, trained.settings, trained.fingerprint)
    windows = cut_windows(dataset, settings, inputs=trained.inputs, labels=trained.labels)
    if fingerprint(dataset) == trained.fingerprint:
        splits = split_windows(dataset, windows, settings)
        return splits.test, splits.describe("test"), list(splits.warnings)
    warnings = []
    keep = windows.targets != UNKNOWN
    measured_on = "every window"
    if strange := [label for label in dataset.labels if settings.rename.get(label, label) not in trained.labels]:
        warnings.append(f"Left out, since the model lacks these labels: {', '.join(strange)}. See --rename.")
    new = keep & ~np.isin(windows.subjects, trained.seen or ())
    if dataset.name == trained.name and trained.seen is not None and new.any():
        keep, measured_on = new, "subjects that it did not train on"
    else:
        warnings.append(
            f"This is not exactly the data that the model was trained on ({trained.name or 'unnamed'}), so every "
            "window is scored. Any that it did train on flatter the score."
        )
    if not keep.any():
        raise EdgeHarError(f"{dataset.name} has no window with one of the model's labels: {', '.join(trained.labels)}.")
    return windows.subset(keep), measured_on, warnings
