"""Finds the tensors around dense and convolution layers that an int8 file stores, as the converters fuse them.

A layer, its BatchNorm and its ReLU are one operator with one output range. Reshaping and max-pooling keep a range.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from torch import Tensor, nn

from edge_har.models.base import Classifier
from edge_har.models.qat import Point
from edge_har.models.resize import BATCH_NORMS, CONVOLUTIONS

WEIGHTED = (nn.Linear, *CONVOLUTIONS)
_LAYOUT = ("View", "UnsafeView", "Reshape", "Permute", "Transpose", "Squeeze", "Unsqueeze", "Clone", "Alias")
_SAME_RANGE = (*_LAYOUT, "MaxPool", "ConstantPad")

Node = Any  # a node of the autograd graph


def find_points(model: Classifier, windows: Sequence[Tensor]) -> dict[Point, list[str]]:
    """Each point, and the modules at whose input or output it is found. Layers that read one tensor share a point."""
    calls, logits = _run(model, windows)
    readers = _readers(logits.grad_fn)
    norms = {written: name for name, (layer, _, written) in calls.items() if isinstance(layer, BATCH_NORMS)}
    layers = {name: call for name, call in calls.items() if isinstance(call[0], WEIGHTED)}

    def only_reader(node: Node) -> Node:
        while len(readers[node]) == 1:
            node = readers[node][0]
            if not node.name().startswith(_LAYOUT):
                return node
        return None

    points: dict[Point, list[str]] = {}
    known: dict[Node, Point] = {}
    for name, (_, _, node) in layers.items():
        if (following := only_reader(node)) in norms:
            name, node, following = norms[following], following, only_reader(following)
        fused = following is not None and following.name().startswith("Relu")
        known[following if fused else node] = point = Point(name, "relu" if fused else "output")
        points[point] = [name]
    for name, (_, node, _) in layers.items():
        while node is not None and node not in known and node.name().startswith(_SAME_RANGE):
            node = node.next_functions[0][0]
        point = Point(name, "input") if node is None else known.setdefault(node, Point(name, "input"))
        if point.side == "input":
            points.setdefault(point, []).append(name)
    return points


def _run(model: Classifier, windows: Sequence[Tensor]) -> tuple[dict[str, tuple[nn.Module, Node, Node]], Tensor]:
    calls: dict[str, tuple[nn.Module, Node, Node]] = {}

    def record(name: str, layer: nn.Module, read: Tensor, written: Tensor) -> None:
        calls[name] = layer, read.grad_fn, written.grad_fn

    handles = [
        layer.register_forward_hook(lambda layer, read, written, name=name: record(name, layer, read[0], written))
        for name, layer in model.network.named_modules(prefix="network")
        if isinstance(layer, (*WEIGHTED, *BATCH_NORMS))
    ]
    try:
        logits = model.network(*(part.detach().requires_grad_() * 1 for part in model.preprocess(*windows)))
    finally:
        for handle in handles:
            handle.remove()
    return calls, logits


def _readers(last: Node) -> dict[Node, list[Node]]:
    readers: dict[Node, list[Node]] = defaultdict(list)
    waiting = [last]
    while waiting:
        node = waiting.pop()
        for source, _ in node.next_functions:
            if source is not None:
                if source not in readers:
                    waiting.append(source)
                readers[source].append(node)
    return readers
