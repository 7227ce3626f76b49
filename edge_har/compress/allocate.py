"""Decides how many units each layer gives up, and which."""

import bisect
import functools
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from edge_har.compress.coupling import Group

Step = tuple[int, ...]  # units that go together

_LANES = 4  # int8 kernels work on channels in fours and eights, so wide layers are cut in such steps
_CHEAP = 0.01  # a layer with less than this share of the cost is spared, the more so the less it has
_CLOSE = 0.02  # of the whole cost: overshooting by less is better than channel counts that kernels dislike
_RETRIES = 6


def choose_units(groups: Sequence[Group], scores: Tensor, cost: Callable[[Step], int], allowed: float) -> Step:
    """The units whose removal gets `cost` down to `allowed`, and not much further."""
    cost = functools.cache(cost)
    whole = cost(())
    near = allowed - min(_CLOSE * whole, 0.15 * allowed)
    ranked = []
    for group in groups:
        share = max(1 - cost(group.spare) / whole, 1e-9)
        ranked += [(harm * max(1, _CHEAP / share) ** 0.5, step) for harm, step in _steps(group, scores)]
    steps = [step for _, step in sorted(ranked)]
    doomed: Step = ()
    best = sum(steps, doomed)
    for _ in range(_RETRIES):
        runs = [sum(steps[:count], doomed) for count in range(len(steps) + 1)]
        count = bisect.bisect_left(runs, True, key=lambda units: cost(units) <= allowed)
        if count == len(runs):
            break
        best = max(best, runs[count], key=cost)
        if not count or cost(best) >= near:
            break
        # The last step went too far. Take it one unit at a time or, if it was one unit, pass it over.
        doomed, last = runs[count - 1], steps[count - 1]
        steps = ([(unit,) for unit in last] if len(last) > 1 else []) + steps[count:]
    return best


def _steps(group: Group, scores: Tensor) -> list[tuple[float, Step]]:
    """Every possible cut of one group in order, with its harm.

    The harm is the sum of two shares of the group: the importance and the units that are gone after the cut.
    The first takes more from layers that have idle units, and the second keeps any one layer from starving.
    """
    units = torch.tensor(group.units)
    units = units[scores[units].argsort(stable=True)]
    lost = (scores[units] + 1e-12).cumsum(0)
    steps, gone = [], 0
    while gone < len(group.spare):
        left = len(units) - gone
        lane = 1 if group.heads or left <= 2 * _LANES else _LANES if left <= 8 * _LANES else 2 * _LANES
        end = min(gone + (left % lane or lane), len(group.spare))
        steps.append((float(lost[end - 1] / lost[-1]) + end / len(units), tuple(units[gone:end].tolist())))
        gone = end
    return steps
