"""Finds the range that each int8 tensor should cover."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from edge_har.datasets.windows import Arrays
from edge_har.export.graph import FloatGraph

_VALUES_A_WINDOW = 2048  # kept of each tensor; its extremes are always seen
_BINS = 2048
_SHARES = np.geomspace(1, 0.2, 17)  # of each extreme, tried as the range's end


def calibrate(graph: FloatGraph, tensors: Sequence[str], windows: Arrays) -> dict[str, tuple[float, float]]:
    """The range of each tensor that loses least on these windows."""
    if not tensors:
        return {}
    rng = np.random.default_rng(0)
    kept: list[list[NDArray[np.float32]]] = [[] for _ in tensors]
    for arrays in graph.observe(tensors, windows):
        for values, array in zip(kept, arrays, strict=True):
            flat = array.ravel()
            if flat.size > _VALUES_A_WINDOW:
                flat = flat[np.append(rng.integers(flat.size, size=_VALUES_A_WINDOW), [flat.argmin(), flat.argmax()])]
            values.append(flat)
    return {name: best_range(np.concatenate(values)) for name, values in zip(tensors, kept, strict=True)}


def best_range(values: NDArray[np.float32]) -> tuple[float, float]:
    """The range with the least squared error in 256 steps: clipping a few values buys finer steps for the rest."""
    values = values[np.isfinite(values) & (values != 0)]  # zero is always exact
    if not values.size:
        return 0.0, 1.0
    least, most = min(float(values.min()), 0.0), max(float(values.max()), 0.0)
    counts, edges = np.histogram(values.astype(np.float64), _BINS, (least, most))
    centres = (edges[1:] + edges[:-1]) / 2
    lows, highs = least * _SHARES, most * _SHARES
    below = np.maximum(lows[:, None] - centres, 0) ** 2 @ counts
    above = np.maximum(centres - highs[:, None], 0) ** 2 @ counts
    rounding = values.size * ((highs - lows[:, None]) / 255) ** 2 / 12
    low, high = np.unravel_index(np.argmin(below[:, None] + above + rounding), rounding.shape)
    return float(lows[low]), float(highs[high])
