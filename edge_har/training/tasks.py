"""What differs between training a classifier and a forecaster."""

from dataclasses import asdict
from typing import Any, Protocol

import numpy as np
import torch
from torch import nn

from edge_har.datasets.windows import Windows
from edge_har.models.base import Shape
from edge_har.models.build import build_model, fit_front
from edge_har.training import metrics
from edge_har.training.augment import augmented
from edge_har.training.objective import run_model
from edge_har.training.recipe import AugmentSettings, Recipe
from edge_har.training.run import Run


class TaskSteps(Protocol):
    def rebuild(self, run: Run) -> nn.Module:
        """The run's model, ready to take its weights."""

    def evaluate(self, model: nn.Module, windows: Windows, measured_on: str) -> dict[str, Any]:
        """Scores as JSON, with at least the keys of `metrics.Scores`."""


class _Classifying:
    def rebuild(self, run: Run) -> nn.Module:
        return build_model(run.recipe.model, run.shape, options=run.recipe.options, front=run.recipe.front)

    def evaluate(self, model: nn.Module, windows: Windows, measured_on: str) -> dict[str, Any]:
        return asdict(metrics.score(windows, run_model(model, windows).argmax(1).numpy(), measured_on))


def task_of(task: str) -> TaskSteps:
    if task == "forecasting":
        from edge_har.training.forecast import ForecastSteps  # it builds on this module

        return ForecastSteps()
    return _Classifying()


def shape_of(windows: Windows) -> Shape:
    return Shape(windows.inputs, len(windows.labels), windows.horizon)


def new_model(recipe: Recipe, train: Windows) -> nn.Module:
    """An untrained model whose preprocessing is fitted to the training windows, turned as training turns them."""
    torch.manual_seed(recipe.seed)
    model = build_model(recipe.model, shape_of(train), options=recipe.options, front=recipe.front)
    sample = train.sample(4096)
    turning = AugmentSettings(rotation_deg=recipe.augment.rotation_deg)
    arrays = augmented(sample, np.arange(len(sample)), turning, np.random.default_rng(0))
    fit_front(model, [torch.from_numpy(a[:, : spec.samples]) for a, spec in zip(arrays, train.inputs, strict=True)])
    return model
