"""Statistics along the last axis, from operators that both converters take.

Each is continuous in its input, so that two runtimes' rounding cannot make them disagree by a step.
"""

import numpy as np
import torch
from torch import Tensor

TINY = 1e-12
_SPACING = 4  # order statistics on either side of a density estimate
_LEVELS = 255
_NOISE_FLOOR = 1e-4  # far below any sensor's noise; it keeps Burg's recursion stable on a constant signal


def descending(values: Tensor) -> Tensor:
    eager = type(values) is Tensor and not torch.compiler.is_compiling() and not torch.jit.is_tracing()
    if eager and values.is_cpu and not values.requires_grad:
        return -torch.from_numpy(np.sort(-values.numpy()))  # NumPy's vectorised sort is several times faster
    return values.topk(values.shape[-1]).values


def range_weights(count: int) -> Tensor:
    """`[3, count]`: the maximum, minimum and interquartile range of descending values are linear in them."""
    places = torch.arange(count)
    top, bottom, upper, lower = ((1 - (places - share * (count - 1)).abs()).relu() for share in (0, 1, 0.25, 0.75))
    return torch.stack([top, bottom, upper - lower])


def mean(values: Tensor) -> Tensor:
    return values.mean(-1, keepdim=True)


def entropy(ordered: Tensor) -> Tensor:
    """A smooth stand-in for the entropy of a 256-bin histogram over 0…1, from the spacing of ordered values."""
    clipped, count = ordered.clamp(0, 1), ordered.shape[-1]
    spacing = clipped[..., :-_SPACING] - clipped[..., _SPACING:]
    return mean((spacing * (_LEVELS * count / _SPACING)).clamp(1, count).log())


def burg(values: Tensor, order: int) -> Tensor:
    """`a[1…order]` of the model `x[t] + a[1] x[t-1] + … = noise`, by Burg's method."""
    forward = backward = values
    coefficients: list[Tensor] = []
    for _ in range(order):
        forward, backward = forward[..., 1:], backward[..., :-1]
        reflection = -2 * mean(forward * backward) / (mean(forward * forward + backward * backward) + _NOISE_FLOOR**2)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        coefficients = [a + reflection * b for a, b in zip(coefficients, coefficients[::-1], strict=True)]
        coefficients.append(reflection)
    return torch.cat(coefficients, -1)


def peak_weights(values: Tensor) -> Tensor:
    """Weights that pick the largest of positive values, and share near-ties."""
    excess = (values - 0.98 * values.amax(-1, keepdim=True)).relu()
    return excess / (excess.sum(-1, keepdim=True) + TINY)


def standardised(values: Tensor, *, floor: float = _NOISE_FLOOR) -> Tensor:
    """Scaled to a mean square of 1, but fading to 0 below `floor`. The mean product of two is their cosine."""
    return values * (mean(values * values) + floor**2).rsqrt()
