"""Repairs a pruned network without gradients, so that fine-tuning starts near the original.

Each dense and convolution layer, in the order of the forward pass, gets the weights that best reproduce the
original layer's outputs from the inputs that it still has (He, Zhang and Sun, 2017).
"""

from collections.abc import Mapping, Sequence
from typing import cast

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from edge_har.models.resize import CONVOLUTIONS

_RIDGE = 1e-3  # pull towards the weights as they were cut, relative to the inputs' mean energy
_ROWS_PER_UNKNOWN = 4  # with fewer examples than this for each weight of an output, the pull grows


@torch.no_grad()
def refit(
    pruned: nn.Module, original: nn.Module, kept: Mapping[tuple[str, int], Tensor], inputs: Sequence[Tensor]
) -> None:
    """Refit `pruned` in place. Both networks have the same layers; `kept` is what `cut_units` returned."""
    names = [name for name, layer in pruned.named_modules() if _solvable(layer) and (f"{name}.weight", 0) in kept]
    wanted: dict[str, Tensor] = {}

    def remember(name: str, layer: nn.Module, written: Tensor) -> None:
        rows = written if isinstance(layer, nn.Linear) else written.movedim(1, -1)
        wanted[name] = rows.reshape(-1, rows.shape[-1])[:, kept[f"{name}.weight", 0]]

    def solve(name: str, layer: nn.Module, read: Tensor) -> None:
        if name in wanted:
            _solve(layer, _rows(layer, read), wanted.pop(name))

    handles = [
        original.get_submodule(name).register_forward_hook(lambda layer, _, out, name=name: remember(name, layer, out))
        for name in names
    ] + [
        pruned.get_submodule(name).register_forward_pre_hook(lambda layer, read, name=name: solve(name, layer, read[0]))
        for name in names
    ]
    try:
        original(*inputs)
        pruned(*inputs)
    finally:
        for handle in handles:
            handle.remove()


def _solvable(layer: nn.Module) -> bool:
    if isinstance(layer, CONVOLUTIONS):
        return layer.groups == 1 and layer.padding_mode == "zeros" and not isinstance(layer.padding, str)
    return isinstance(layer, nn.Linear)


def _rows(layer: nn.Module, read: Tensor) -> Tensor:
    """What the layer multiplies its weights with: one row for each output position."""
    if isinstance(layer, nn.Conv1d):
        read = F.unfold(
            read.unsqueeze(2), (1, *layer.kernel_size), (1, *layer.dilation), (0, *layer.padding), (1, *layer.stride)
        ).mT
    elif isinstance(layer, nn.Conv2d):
        read = F.unfold(read, layer.kernel_size, layer.dilation, cast(tuple[int, ...], layer.padding), layer.stride).mT
    return read.reshape(-1, read.shape[-1])


def _solve(layer: nn.Module, rows: Tensor, wanted: Tensor) -> None:
    if len(rows) != len(wanted) or rows.shape[1] > 2 * len(rows):
        return  # too few examples to learn anything from
    weight, bias = layer.get_parameter("weight"), cast(Tensor | None, layer.bias)
    error = wanted - F.linear(rows, weight.flatten(1), bias)
    centre = rows.mean(0) if bias is not None else torch.zeros(rows.shape[1])
    rows = rows - centre
    gram = (rows.T @ rows).double()
    scarcity = _ROWS_PER_UNKNOWN * rows.shape[1] / len(rows)
    gram.diagonal().add_(gram.diagonal().mean() * max(_RIDGE, scarcity**2 * 0.1) + 1e-8)
    change = torch.linalg.solve(gram, (rows.T @ error).double()).float()  # [inputs, outputs]
    weight.add_(change.T.reshape(weight.shape))
    if bias is not None:
        bias.add_(error.mean(0) - centre @ change)
