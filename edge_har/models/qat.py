"""The int8 ranges that quantization-aware training leaves in a model.

They are plain buffers that travel with the weights. The model itself stays an ordinary float model.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, cast

import torch
from torch import Tensor, nn

RANGES = "int8_ranges"  # the submodule, and so the prefix of their names in a weights file


@dataclass(frozen=True)
class Point:
    """A tensor that is stored in int8: what the named module reads or writes, or that output after its ReLU."""

    module: str
    side: Literal["input", "output", "relu"]

    @property
    def key(self) -> str:
        return f"{self.module.replace('.', '/')}:{self.side}"

    @classmethod
    def from_key(cls, key: str) -> "Point":
        module, _, side = key.rpartition(":")
        return cls(module.replace("/", "."), cast(Literal["input", "output", "relu"], side))


def stored_ranges(model: nn.Module) -> dict[Point, Tensor]:
    """`[low, high]` at each point. Empty unless the model had quantization-aware training."""
    holder = getattr(model, RANGES, None)
    return {} if holder is None else {Point.from_key(key): bounds for key, bounds in holder.named_buffers()}


def store_ranges(model: nn.Module, ranges: Mapping[Point, Tensor]) -> None:
    holder = nn.Module()
    for point, bounds in ranges.items():
        holder.register_buffer(point.key, bounds.detach().to(torch.float32, copy=True))
    model.add_module(RANGES, holder)


def drop_ranges(model: nn.Module) -> None:
    """Forget the ranges. They no longer hold once the weights are cut or trained in float."""
    if hasattr(model, RANGES):
        delattr(model, RANGES)
