"""Rewrites of a float TFLite graph that leave its results as they are."""

import copy
import math

import numpy as np
from ai_edge_litert import schema_py_generated as schema

from edge_har.export.tflite.flatbuffer import Graph, Operator, constant, integers
from edge_har.export.tflite.layout import REDUCTIONS, Producers, simplify_layout

_CONVOLUTIONS = ("CONV_2D", "DEPTHWISE_CONV_2D")
_FAST_DEPTHWISE_TAPS = (3, 4, 9, 25)  # XNNPACK has kernels of these sizes; one tap more takes the next


def clean_up(graph: Graph) -> None:
    """Apply every rewrite until none fits."""
    rewrites = (simplify_layout, _fuse_relu, _absorb_pad, _keep_reduced_axes)
    changed = True
    while changed:
        changed = False
        graph.drop_unused()
        producers = graph.producers()
        for operator in list(graph.operators):
            if producers.get(operator.outputs[0]) is operator and any(
                rewrite(graph, operator, producers) for rewrite in rewrites
            ):
                changed = True
                graph.drop_unused()
                producers = graph.producers()


def _sole_producer(graph: Graph, operator: Operator, producers: Producers, kinds: tuple[str, ...]) -> Operator | None:
    """The operator of one of these kinds that feeds `operator` and nothing else."""
    before = producers.get(operator.inputs[0])
    if before is None or before.kind not in kinds or len(graph.consumers()[operator.inputs[0]]) > 1:
        return None
    return before


def _fuse_relu(graph: Graph, operator: Operator, producers: Producers) -> bool:
    if operator.kind not in ("RELU", "RELU6"):
        return False
    before = _sole_producer(graph, operator, producers, (*_CONVOLUTIONS, "FULLY_CONNECTED", "ADD"))
    if before is None or before.options is None or before.options.fusedActivationFunction:
        return False
    before.options = copy.copy(before.options)
    before.options.fusedActivationFunction = getattr(schema.ActivationFunctionType, operator.kind)
    graph.replace(operator, [], before.outputs)
    return True


def _absorb_pad(graph: Graph, operator: Operator, producers: Producers) -> bool:
    """Turn padding along time into the convolution's SAME, with a zero tap at one end where the two differ by one."""
    if operator.kind not in _CONVOLUTIONS or operator.options.padding != schema.Padding.VALID:
        return False
    planes, weights = operator.inputs[0], operator.inputs[1].data
    pad = producers.get(planes)
    if pad is not None and pad.kind == "RESHAPE" and (1, *pad.inputs[0].shape) == planes.shape:
        pad = producers.get(pad.inputs[0])
    if pad is None or pad.kind != "PAD" or weights is None or weights.shape[1] != 1:
        return False
    padding = np.pad(pad.inputs[1].data, ((4 - len(pad.inputs[0].shape), 0), (0, 0)))
    stride, length, steps = operator.options.strideW, pad.inputs[0].shape[-2], operator.outputs[0].shape[2]
    if padding[[0, 1, 3]].any() or operator.options.dilationWFactor != 1 or steps != math.ceil(length / stride):
        return False
    for before, after in ((0, 0), (0, 1), (1, 0)):
        taps = weights.shape[2] + before + after
        if taps > weights.shape[2] and operator.kind == "DEPTHWISE_CONV_2D" and taps - 1 in _FAST_DEPTHWISE_TAPS:
            return False
        if max((steps - 1) * stride + taps - length, 0) // 2 == padding[2, 0] + before:
            part = Graph([], [])
            unpadded = part.reshape(pad.inputs[0], (*planes.shape[:2], length, planes.shape[3]))
            operator.inputs[:2] = unpadded, constant(np.pad(weights, ((0, 0), (0, 0), (before, after), (0, 0))))
            operator.options.padding = schema.Padding.SAME
            graph.replace(operator, [*part.operators, operator], operator.outputs)
            return True
    return False


def _keep_reduced_axes(graph: Graph, operator: Operator, producers: Producers) -> bool:
    """A reduction can keep or drop its own axes, so it needs no reshape for that."""
    if operator.kind != "RESHAPE" or not (before := _sole_producer(graph, operator, producers, tuple(REDUCTIONS))):
        return False
    shape, wanted = before.inputs[0].shape, operator.outputs[0].shape
    reduced = {int(axis) % len(shape) for axis in before.inputs[1].data.flat}
    with_units = reduced | {axis for axis, length in enumerate(shape) if axis and length == 1}
    for axes, keep in ((reduced, True), (reduced, False), (with_units, False)):
        if wanted == tuple(1 if i in axes else n for i, n in enumerate(shape) if keep or i not in axes):
            before.inputs[1], before.options = integers(sorted(axes)), type(before.options)(keepDims=keep)
            before.outputs[0].shape = wanted
            graph.replace(operator, [], before.outputs)
            return True
    return False
