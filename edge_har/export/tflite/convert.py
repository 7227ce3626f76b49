"""PyTorch to a float TFLite graph, through litert-torch.

Composite operators carry through the converter what it should not touch. None is left in the result.
"""

import re
from collections.abc import Sequence
from typing import cast

import litert_torch
import numpy as np
import torch
from litert_torch.hlfb import StableHLOCompositeBuilder
from torch import Tensor, nn

from edge_har.export.graph import is_front
from edge_har.export.prepare import Deployed, Lowering, RecurrentLayer, example_windows
from edge_har.export.tflite import flatbuffer
from edge_har.export.tflite.aliases import protect_aliases
from edge_har.export.tflite.flatbuffer import Graph, Operator
from edge_har.export.tflite.passes import clean_up
from edge_har.export.tflite.recurrent import Result, expand_recurrent
from edge_har.export.tflite.rows import widen_rows
from edge_har.models.qat import stored_ranges
from edge_har.recordings.signals import InputSpec

_BARRIER = "edge_har.barrier"
_LARGEST = "edge_har.largest"
_RECURRENT = "edge_har.recurrent."
_WITH_WEIGHTS = nn.Conv1d | nn.Conv2d | nn.ConvTranspose1d | nn.Linear


def to_tflite(model: nn.Module, inputs: Sequence[InputSpec], outputs: Sequence[str]) -> Graph:
    lowering = _TfliteLowering()
    module = Deployed(model, inputs, lowering)
    _add_barriers(module.model, around_dense=bool(stored_ranges(model)))
    scopes = _number_modules(module.model)
    graph = flatbuffer.read(litert_torch.convert(module, example_windows(inputs)).model_content())
    graph.inputs.sort(key=_position)
    graph.outputs.sort(key=_position)
    for operator in graph.operators:
        operator.layer = _layer_of(operator, scopes)
        operator.front = is_front(operator.layer)
    for name, operator in _composites(graph):
        if name == _BARRIER:
            graph.replace(operator, [], operator.inputs)
        elif name == _LARGEST:
            shape = operator.outputs[0].shape
            operator.kind, operator.options, operator.version = "TOPK_V2", None, 1
            operator.inputs.append(flatbuffer.integers(shape[-1]))
            operator.outputs.append(flatbuffer.Tensor(shape, np.dtype(np.int32)))
    clean_up(graph)
    stand_ins: dict[int, dict[Result, Operator]] = {}
    for name, operator in _composites(graph):
        if name.startswith(_RECURRENT):
            index, result = name.removeprefix(_RECURRENT).split(".")
            stand_ins.setdefault(int(index), {})[cast(Result, result)] = operator
    expand_recurrent(graph, [(lowering.recurrent[index], found) for index, found in stand_ins.items()])
    widen_rows(graph)
    clean_up(graph)
    protect_aliases(graph)
    for number, tensor in enumerate(tensor for part in graph.walk() for tensor in part.tensors()):
        tensor.name = f"#{number}"
    for tensor, name in zip((*graph.inputs, *graph.outputs), (*(s.name for s in inputs), *outputs), strict=True):
        tensor.name = name
    return graph


class _TfliteLowering(Lowering):
    def __init__(self) -> None:
        self.recurrent: list[RecurrentLayer] = []

    def recur(
        self, layer: RecurrentLayer, steps: Tensor, hidden: Tensor | None, cell: Tensor | None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Stand-ins of the right shapes: one for each result, as the converter crashes on a result that is unread."""
        given = [tensor for tensor in (steps, hidden, cell) if tensor is not None]
        self.recurrent.append(layer)

        def stand_in(result: Result, *shape: int) -> Tensor:
            builder = StableHLOCompositeBuilder(f"{_RECURRENT}{len(self.recurrent) - 1}.{result}")
            marked = builder.mark_inputs(*given)
            total = sum(tensor.sum() for tensor in (marked if isinstance(marked, tuple) else [marked]))
            return builder.mark_outputs(total.expand(shape).contiguous())  # type: ignore[union-attr]

        state = layer.directions, 1, layer.units
        sequence = 1, steps.shape[1], layer.directions * layer.units
        return stand_in("sequence", *sequence), stand_in("hidden", *state), stand_in("cell", *state)

    def attend(self, query: Tensor, key: Tensor, value: Tensor, scale: float) -> Tensor:
        shape = *query.shape[:3], -1
        query, key, value = (part.flatten(0, 1) for part in (query * scale, key.transpose(2, 3), value))
        return torch.bmm(torch.bmm(query, key).softmax(-1), value).view(shape)

    def layer_norm(self, values: Tensor, weight: Tensor | None, bias: Tensor | None, eps: float) -> Tensor:
        centred = values - values.mean(-1, keepdim=True)
        values = centred * ((centred * centred).mean(-1, keepdim=True) + eps).rsqrt()
        values = values if weight is None else values * weight
        return values if bias is None else values + bias

    def largest(self, values: Tensor, count: int) -> Tensor:
        """A stand-in for TOPK_V2. The converter would write a StableHLO sort, which LiteRT cannot run."""
        builder = StableHLOCompositeBuilder(_LARGEST)
        return builder.mark_outputs(torch.neg(builder.mark_inputs(values)[..., :count]))  # type: ignore[return-value]


def _composites(graph: Graph) -> list[tuple[str, Operator]]:
    return [(op.options.name.decode(), op) for op in graph.operators if op.kind == "STABLEHLO_COMPOSITE"]


def _barrier(values: Tensor) -> Tensor:
    builder = StableHLOCompositeBuilder(_BARRIER)
    return builder.mark_outputs(torch.neg(builder.mark_inputs(values)))


def _add_barriers(model: nn.Module, *, around_dense: bool) -> None:
    """The converter folds a constant factor into the dense layer beside it.

    That would put unscaled signals into int8, and change the tensors whose ranges were learned in training.
    """
    for path, module in model.named_modules():
        if "front" in path.split(".")[-2:]:
            module.register_forward_hook(lambda _, __, output: _barrier(output))
        elif around_dense and isinstance(module, nn.Linear):
            module.register_forward_pre_hook(lambda _, given: _barrier(given[0]))
            module.register_forward_hook(lambda _, __, output: _barrier(output))


def _number_modules(model: nn.Module) -> list[tuple[str, nn.Module]]:
    """Give each module a class of its own. Tensors are named after classes, and not after whole paths."""
    modules = list(model.named_modules())
    for index, (_, module) in enumerate(modules):
        if not isinstance(module, nn.ModuleList | nn.ModuleDict | nn.Sequential | nn.ParameterList):
            module.__class__ = type(f"Scope{index}", (type(module),), {})
    return modules


def _layer_of(operator: Operator, scopes: Sequence[tuple[str, nn.Module]]) -> str:
    """The module that an operator came from. A fused operator names several, and the one with weights counts."""
    for tensor in (*operator.outputs, *(t for t in operator.inputs if t is not None and t.data is not None)):
        stacks = (re.findall(r"\.Scope(\d+)", part) for part in tensor.name.split(";"))
        if found := [scopes[int(stack[-1])] for stack in stacks if stack]:
            return max(found, key=lambda scope: (isinstance(scope[1], _WITH_WEIGHTS), is_front(scope[0])))[0]
    return ""


def _position(tensor: flatbuffer.Tensor) -> int:
    return int(re.findall(r"(?:args|output)_(\d+)", tensor.name)[-1])
