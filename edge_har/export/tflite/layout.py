"""Removes the transposes and reshapes that torch's channels-first layers leave in a channels-last graph.

Each is moved down past the operators that do not mind the order of the axes, until it meets its inverse.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from edge_har.export.tflite.flatbuffer import Graph, Operator, Tensor, constant, integers

_UNARY = frozenset({"ABS", "EXP", "GELU", "HARD_SWISH", "LEAKY_RELU", "LOGISTIC", "NEG", "RELU", "RELU6", "TANH"})
_BINARY = frozenset({"ADD", "DIV", "MAXIMUM", "MINIMUM", "MUL", "SUB"})
REDUCTIONS = frozenset({"MEAN", "REDUCE_MAX", "REDUCE_MIN", "SUM"})

Producers = Mapping[Tensor, Operator]


@dataclass(frozen=True)
class _View:
    """A tensor that is `source` with its axes reordered, and with axes of length 1 added or dropped."""

    source: Tensor
    axes: dict[int, int]  # each of its axes longer than 1, to that axis of `source`


def simplify_layout(graph: Graph, operator: Operator, producers: Producers) -> bool:
    """Rewrite `operator` if that leads to fewer moves of data, and say whether it did."""
    if operator.kind in ("RESHAPE", "TRANSPOSE"):
        return _shorten(graph, operator, producers)
    if operator.kind in _UNARY | _BINARY | REDUCTIONS | {"PAD"} and operator.activations:
        return _sink(graph, operator, producers)
    return False


def _shorten(graph: Graph, operator: Operator, producers: Producers) -> bool:
    """Replace a chain of moves that leaves the data in its order by a reshape, and two transposes by one."""
    (output,) = operator.outputs
    chain = [operator]
    while (before := producers.get(chain[0].inputs[0])) is not None and before.kind in ("RESHAPE", "TRANSPOSE"):
        chain.insert(0, before)
    for start, first in enumerate(chain):
        source = first.inputs[0]
        if first is operator and operator.kind == "RESHAPE" and source.shape != output.shape:
            return False
        order = np.arange(np.prod(source.shape, dtype=int)).reshape(source.shape)
        for move in chain[start:]:
            order = (
                order.reshape(move.outputs[0].shape) if move.kind == "RESHAPE" else order.transpose(move.inputs[1].data)
            )
        if (np.diff(order.ravel()) == 1).all():
            if output in graph.outputs and source.shape == output.shape and source in graph.inputs + graph.outputs:
                return False
            part = Graph([], [])
            result = part.reshape(source, output.shape)
            graph.replace(operator, part.operators, [result])
            return True
    if len(chain) > 1 and chain[-2].kind == operator.kind == "TRANSPOSE":
        source, order = chain[-2].inputs
        operator.inputs = [source, integers(order.data[operator.inputs[1].data])]
        return True
    return False


def _sink(graph: Graph, operator: Operator, producers: Producers) -> bool:
    """Apply `operator` before the moves that made its inputs, and move its result instead."""
    (output,) = operator.outputs
    views = [_view(tensor, producers) for tensor in operator.activations]
    view, shape = views[0], operator.activations[0].shape
    if any(other.source is tensor for other, tensor in zip(views, operator.activations, strict=True)):
        return False
    if any((other.source.shape, other.axes) != (view.source.shape, view.axes) for other in views):
        return False
    if operator.kind not in REDUCTIONS | {"PAD"} and output.shape != shape:
        return False
    readers = graph.consumers()
    elementwise = _UNARY | _BINARY
    for tensor in operator.activations:  # the moves must be able to vanish, or there would only be more of them
        if any(r is not operator and (r is None or r.kind not in elementwise) for r in readers[tensor]):
            return False

    inputs = _moved_inputs(operator, views, shape)
    if inputs is None:
        return False
    kept = {axis: source_axis for axis, source_axis in view.axes.items() if _length(operator, axis) > 1}
    moved_shape = [1] * len(view.source.shape)
    for axis, source_axis in kept.items():
        moved_shape[source_axis] = _length(operator, axis)
    part = Graph([], [])
    result = part.add(operator.kind, inputs, moved_shape, operator.options)
    part.operators[0].version = operator.version
    if operator.kind in REDUCTIONS:
        part.operators[0].options = type(operator.options)(keepDims=True)
    if list(kept.values()) != sorted(kept.values()):
        order = [*(axis for axis in range(len(moved_shape)) if axis not in kept.values()), *kept.values()]
        result = part.add("TRANSPOSE", [result, integers(order)], [moved_shape[axis] for axis in order])
    result = part.reshape(result, output.shape)
    graph.replace(operator, part.operators, [result])
    return True


def _moved_inputs(operator: Operator, views: Sequence[_View], shape: tuple[int, ...]) -> list[Tensor] | None:
    """The operator's inputs in the layout of the views' sources, or None if it has no such form."""
    source, axes = views[0].source, views[0].axes
    if operator.kind == "PAD":
        padding = np.zeros((len(source.shape), 2))
        for axis in np.flatnonzero(operator.inputs[1].data.any(1)).tolist():
            if axis not in axes:
                return None
            padding[axes[axis]] = operator.inputs[1].data[axis]
        return [source, integers(padding)]
    if operator.kind in REDUCTIONS:
        reduced = sorted(axes[axis] for axis in _reduced(operator) if axis in axes)
        return [source, integers(reduced)] if reduced else None
    sources = iter(view.source for view in views)
    return [next(sources) if t.data is None else _moved_constant(t, views[0], len(shape)) for t in operator.inputs]


def _moved_constant(tensor: Tensor, view: _View, rank: int) -> Tensor:
    data = np.asarray(tensor.data)
    if data.size == 1:
        return constant(data.reshape(()), data.dtype)
    data = data.reshape((1,) * (rank - data.ndim) + data.shape)
    shape = [1] * len(view.source.shape)
    for axis, source_axis in view.axes.items():
        shape[source_axis] = data.shape[axis]
    order = sorted(range(rank), key=lambda axis: view.axes.get(axis, -1))
    return constant(data.transpose(order).reshape(shape), data.dtype)


def _reduced(operator: Operator) -> set[int]:
    return {int(axis) % len(operator.inputs[0].shape) for axis in operator.inputs[1].data.flat}


def _length(operator: Operator, axis: int) -> int:
    """What becomes of one of the input's axes."""
    if operator.kind in REDUCTIONS:
        return 1 if axis in _reduced(operator) else operator.inputs[0].shape[axis]
    return operator.outputs[0].shape[axis]


def _view(tensor: Tensor, producers: Producers) -> _View:
    axes = {axis: axis for axis in _long_axes(tensor)}
    while (move := producers.get(tensor)) is not None and move.kind in ("RESHAPE", "TRANSPOSE"):
        source = move.inputs[0]
        if move.kind == "TRANSPOSE":
            before = dict(enumerate(move.inputs[1].data.tolist()))
        elif [n for n in source.shape if n > 1] == [n for n in tensor.shape if n > 1]:
            before = dict(zip(_long_axes(tensor), _long_axes(source), strict=True))
        else:
            break
        axes, tensor = {axis: before[at] for axis, at in axes.items()}, source
    return _View(tensor, axes)


def _long_axes(tensor: Tensor) -> list[int]:
    return [axis for axis, length in enumerate(tensor.shape) if length > 1]
