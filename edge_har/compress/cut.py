"""Takes units and whole blocks out of a network."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import torch
import torch_pruning
from torch import Tensor, nn

from edge_har.compress.coupling import Coupling
from edge_har.models.resize import BATCH_NORMS, CONVOLUTIONS, STACKS, is_depthwise, replace_tensors

_SIZES = {
    *("in_features", "out_features", "in_channels", "out_channels", "groups"),
    *("num_features", "normalized_shape", "input_size", "hidden_size"),
}


def cut_units(network: nn.Module, coupling: Coupling, units: Iterable[int]) -> dict[tuple[str, int], Tensor]:
    """Remove `units` in place. Returns the positions that stay along each (tensor, axis)."""
    doomed = torch.zeros(coupling.count, dtype=torch.bool)
    doomed[list(units)] = True
    kept = {}
    for axis in coupling.axes:
        gone = doomed[axis.units]
        kept[axis.tensor, axis.dim] = stays = (~gone).nonzero().flatten()
        if not gone.any():
            continue
        owner, _, attribute = axis.tensor.rpartition(".")
        layer = network.get_submodule(owner)
        if isinstance(layer, (nn.Linear, *CONVOLUTIONS, *BATCH_NORMS)) and layer.weight is not None:
            if attribute == "weight":  # the bias and the running statistics go with it
                _cut_layer(layer, axis.dim, gone.nonzero().flatten().tolist())
        else:
            # torch-pruning has nothing for these, or, for LayerNorm, can leave the channels out of order.
            replace_tensors(network, {axis.tensor: getattr(layer, attribute).detach().index_select(axis.dim, stays)})
    return kept


def _cut_layer(layer: nn.Module, dim: int, positions: list[int]) -> None:
    if isinstance(layer, nn.Linear):
        (torch_pruning.prune_linear_in_channels if dim else torch_pruning.prune_linear_out_channels)(layer, positions)
    elif isinstance(layer, BATCH_NORMS):
        torch_pruning.prune_batchnorm_out_channels(layer, positions)
    elif is_depthwise(layer):
        torch_pruning.prune_depthwise_conv_out_channels(layer, positions)
    else:
        (torch_pruning.prune_conv_in_channels if dim else torch_pruning.prune_conv_out_channels)(layer, positions)


def block_stacks(network: nn.Module, inputs: Sequence[Tensor]) -> list[str]:
    """The stacks whose blocks are alike and feed one another at one shape, so that any of them can be left out."""
    stacks = {
        name: stack
        for name, stack in network.named_modules()
        if name and isinstance(stack, STACKS) and len(stack) > 1 and _alike(list(stack))
    }
    seen: dict[nn.Module, tuple[Tensor, object]] = {}
    handles = [
        block.register_forward_hook(lambda block, read, written: seen.__setitem__(block, (read[0], written)))
        for stack in stacks.values()
        for block in stack
    ]
    try:
        with torch.no_grad():
            network(*inputs)
    finally:
        for handle in handles:
            handle.remove()

    def chained(blocks: list[nn.Module]) -> bool:
        return all(block in seen for block in blocks) and all(
            seen[block][0] is seen[before][1] and seen[block][0].shape == seen[before][0].shape
            for before, block in pairwise(blocks)
        )

    return [name for name, stack in stacks.items() if chained(list(stack))]


def _alike(blocks: list[nn.Module]) -> bool:
    """Only tensors are stored, so blocks that are renumbered must differ in nothing else."""

    def settings(block: nn.Module) -> list[object]:
        simple = (bool, int, float, str, tuple)
        return [
            (name, type(part), {k: v for k, v in vars(part).items() if isinstance(v, simple) and k not in _SIZES})
            for name, part in block.named_modules()
        ]

    return bool(blocks[0].state_dict()) and all(settings(block) == settings(blocks[0]) for block in blocks[1:])
