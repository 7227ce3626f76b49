"""Training and scoring. The names are imported on first use, so that reading a recipe needs no PyTorch."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edge_har.training.evaluation import evaluate
    from edge_har.training.finetune import fine_tune_recipe
    from edge_har.training.fit import Listener
    from edge_har.training.recipe import Recipe, load_recipe
    from edge_har.training.run import Run, load_run
    from edge_har.training.studies import ablate, cross_validate
    from edge_har.training.trainer import train

__all__ = [
    "Listener",
    "Recipe",
    "Run",
    "ablate",
    "cross_validate",
    "evaluate",
    "fine_tune_recipe",
    "load_recipe",
    "load_run",
    "train",
]

_MODULES = {
    "Listener": "fit",
    "Recipe": "recipe",
    "Run": "run",
    "ablate": "studies",
    "cross_validate": "studies",
    "evaluate": "evaluation",
    "fine_tune_recipe": "finetune",
    "load_recipe": "recipe",
    "load_run": "run",
    "train": "trainer",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
