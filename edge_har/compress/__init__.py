"""Pruning, distillation, quantization-aware training, and the search among them for a budget.

The names that need PyTorch are imported on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from edge_har.compress.budget import Budget, NothingFits, Search, Trial
from edge_har.compress.plan import Plan

if TYPE_CHECKING:
    from edge_har.compress.pipeline import compress, resume_compression
    from edge_har.compress.search import fit_budget

__all__ = ["Budget", "NothingFits", "Plan", "Search", "Trial", "compress", "fit_budget", "resume_compression"]

_MODULES = {"compress": "pipeline", "resume_compression": "pipeline", "fit_budget": "search"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
