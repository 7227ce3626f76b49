"""Pruning, distillation, quantization-aware training, and the search among them for a budget.

The names that need PyTorch are imported on first use.
"""

from typing import TYPE_CHECKING

from edge_har.compress.budget import Budget, NothingFits, Search, Trial
from edge_har.compress.plan import Plan
from edge_har.lazy import deferred

if TYPE_CHECKING:
    from edge_har.compress.pipeline import compress, resume_compression
    from edge_har.compress.search import fit_budget

__all__ = ["Budget", "NothingFits", "Plan", "Search", "Trial", "compress", "fit_budget", "resume_compression"]

__getattr__ = deferred(__name__, {"pipeline": ("compress", "resume_compression"), "search": ("fit_budget",)})
