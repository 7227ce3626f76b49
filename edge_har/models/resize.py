"""Loads weights into a freshly built model. A pruned model's layers take the sizes of the stored tensors."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from edge_har.errors import EdgeHarError
from edge_har.models.qat import RANGES, Point, drop_ranges, store_ranges

PRUNED = "pruned"  # a buffer that only pruned models have: without it every shape must match
CONVOLUTIONS = (nn.Conv1d, nn.Conv2d)
BATCH_NORMS = (nn.BatchNorm1d, nn.BatchNorm2d)
STACKS = (nn.ModuleList, nn.Sequential)


def load_weights(model: nn.Module, state: Mapping[str, Tensor]) -> None:
    """Load `state` into `model` in place. Any tensor that is missing, unknown or of the wrong size is an error."""
    _prepare_ranges(model, state)
    if PRUNED in state:
        mark_pruned(model)
        _drop_absent_blocks(model, state)
    expected = model.state_dict()
    if missing := [name for name in expected if name not in state]:
        raise _mismatch(f"they lack {_some(missing)}")
    if unknown := [name for name in state if name not in expected]:
        raise _mismatch(f"the model has no {_some(unknown)}")
    resized = {name: state[name] for name, built in expected.items() if state[name].shape != built.shape}
    for name, stored in resized.items():
        built = expected[name].shape
        smaller = stored.dim() == len(built) and all(0 < a <= b for a, b in zip(stored.shape, built, strict=True))
        if not (smaller and PRUNED in state):
            raise _mismatch(f"{name} is {list(stored.shape)} where the model has {list(built)}")
    replace_tensors(model, {name: stored.to(expected[name], copy=True) for name, stored in resized.items()})
    model.load_state_dict(state)


def mark_pruned(model: nn.Module) -> None:
    model.register_buffer(PRUNED, torch.ones(1, device=next(model.parameters()).device))


def replace_tensors(model: nn.Module, tensors: Mapping[str, Tensor]) -> None:
    """Put tensors of other sizes in place of the named ones, and bring each layer's own record of its size in line."""
    for name, tensor in tensors.items():
        owner, _, attribute = name.rpartition(".")
        layer = model.get_submodule(owner)
        old = getattr(layer, attribute)
        setattr(layer, attribute, nn.Parameter(tensor, old.requires_grad) if isinstance(old, nn.Parameter) else tensor)
    for owner in {name.rpartition(".")[0] for name in tensors}:
        _record_sizes(model.get_submodule(owner))


def is_depthwise(layer: nn.Module) -> bool:
    return isinstance(layer, CONVOLUTIONS) and 1 < layer.groups == layer.in_channels == layer.out_channels


def _record_sizes(layer: nn.Module) -> None:
    if isinstance(layer, nn.Linear):
        layer.out_features, layer.in_features = layer.weight.shape
    elif isinstance(layer, CONVOLUTIONS):
        if is_depthwise(layer):
            layer.groups = len(layer.weight)
        layer.out_channels, layer.in_channels = len(layer.weight), layer.weight.shape[1] * layer.groups
    elif isinstance(layer, BATCH_NORMS):
        layer.num_features = len(next(tensor for tensor in layer.state_dict().values() if tensor.dim()))
    elif isinstance(layer, nn.LayerNorm):
        layer.normalized_shape = tuple(layer.weight.shape)
    elif isinstance(layer, nn.RNNBase):
        layer.input_size = layer.get_parameter("weight_ih_l0").shape[1]
        layer.hidden_size = layer.get_parameter("weight_hh_l0").shape[1]


def _drop_absent_blocks(model: nn.Module, state: Mapping[str, Tensor]) -> None:
    """Pruning renumbers the blocks that it keeps, so the absent ones are always the last of their stack."""
    for name, stack in list(model.named_modules()):
        if isinstance(stack, STACKS) and name.startswith("network."):
            while len(stack) > 1 and stack[-1].state_dict():
                prefix = f"{name}.{len(stack) - 1}."
                if any(key.startswith(prefix) for key in state):
                    break
                del stack[-1]


def _prepare_ranges(model: nn.Module, state: Mapping[str, Tensor]) -> None:
    drop_ranges(model)
    ranges = {}
    modules = dict(model.named_modules())
    for name, bounds in state.items():
        if name.startswith(f"{RANGES}."):
            point = Point.from_key(name.removeprefix(f"{RANGES}."))
            if point.module not in modules or point.side not in ("input", "output", "relu"):
                raise _mismatch(f"the int8 range {name} belongs to no layer")
            if bounds.shape != (2,) or not (bounds.isfinite().all() and bounds[0] < bounds[1]):
                raise _mismatch(f"{name} is not a range from low to high")
            ranges[point] = bounds.to(next(model.parameters()).device)
    if ranges:
        store_ranges(model, ranges)


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _mismatch(detail: str) -> EdgeHarError:
    return EdgeHarError(
        f"The weights do not fit the recipe's model: {detail}. Restore the run's own files, or train again."
    )
