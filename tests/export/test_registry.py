"""Every model, at a small size: it learns, exports, matches PyTorch in both runtimes and keeps no state."""

from dataclasses import replace

import numpy as np
import onnx
import pytest

from edge_har.datasets.base import StreamSpec
from edge_har.datasets.simulated import simulate
from edge_har.export import export_bundle, run_file, run_model
from edge_har.models.registry import MODELS
from edge_har.recordings.signals import ACC, GYRO
from edge_har.runtime import load_bundle
from edge_har.training import Recipe, load_recipe, train
from tests.export.helpers import FORMATS, operators


def simulated(*, multirate):
    dataset = simulate(seconds=12)
    if not multirate:
        return dataset
    streams = (StreamSpec("acc", ACC, 50.0), StreamSpec("gyro", GYRO[:2], 25.0), StreamSpec("one", GYRO[2:], 25.0))
    signals = (take.signals[0] for take in dataset.takes)
    cut = ((signal[:, :3], signal[::2, 3:5], signal[::2, 5:]) for signal in signals)
    takes = (replace(take, signals=each) for take, each in zip(dataset.takes, cut, strict=True))
    return replace(dataset, streams=streams, takes=tuple(takes))


def small_recipe(entry):
    recipe = Recipe(model=entry.name, options=dict(entry.small)).changed(
        data={"window_s": 1.28}, training={"epochs": 16, "batch": 16, "learning_rate": 0.01}
    )
    if entry.task == "forecasting":
        forecast = {"classifier": "edgenet", "classifier_epochs": 8}
        return recipe.changed(data={"horizon_s": 1.28, "mixed": "majority"}, forecast=forecast)
    return recipe if entry.multirate else replace(recipe, front=load_recipe(entry.recipe).front)


@pytest.mark.parametrize("name", MODELS)
def test_it_learns_exports_and_matches_pytorch(name, tmp_path):
    entry = MODELS[name]
    dataset = simulated(multirate=entry.multirate)
    run = train(small_recipe(entry), dataset, tmp_path / "run", device="cpu")
    if entry.task == "classification":
        assert run.metrics["test"]["accuracy"] > 75  # chance is 33
    else:
        assert run.history[-1]["validation_rmse"] < run.history[0]["validation_rmse"]

    export_bundle(run, tmp_path / "bundle", int8=True, data=dataset, max_drop=10, calibration_windows=48)
    bundle = load_bundle(tmp_path / "bundle")
    assert {(file.format, file.precision) for file in bundle.manifest.files} == {
        (format, precision) for format in FORMATS for precision in ("float32", "int8")
    }
    windows = run.splits(dataset).test.gather()
    expected = run_model(run.model(), windows)
    for file in bundle.manifest.files:
        engine = bundle.open(file)
        found, again = run_file(engine, windows), run_file(engine, tuple(array[::-1] for array in windows))
        for output, second, wanted in zip(found, again, expected, strict=True):
            np.testing.assert_array_equal(output, second[::-1])
            error = np.abs(output - wanted) / max(1, np.abs(wanted).max())
            assert error.max() < 1e-3 if file.precision == "float32" else error.mean() < 0.03, file.name
        content = (bundle.path / file.name).read_bytes()
        assert file.recipe in ("", "calibrated")
        assert not [kind for kind in operators(content) if kind.startswith(("CUSTOM", "STABLEHLO"))]
        if file.format == "onnx":
            onnx.checker.check_model(content)
