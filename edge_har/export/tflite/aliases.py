"""Keeps tflite-runtime 2.14 from overwriting a tensor that is still needed.

It lets a reshape share its input's memory, and lets arithmetic overwrite an input that has no other reader. It does
not see that the two together destroy the reshape's input, and gives wrong answers without an error.
"""

import math

from edge_har.export.tflite.flatbuffer import Graph, Operator, Tensor, constant, options

_VIEWS = frozenset({"RESHAPE", "SQUEEZE", "EXPAND_DIMS"})
_IN_PLACE = frozenset({"ADD", "SUB", "MUL", "DIV", "SOFTMAX"})


def protect_aliases(graph: Graph) -> None:
    """Give each view that would be overwritten too early a copy of its own."""
    while view := _endangered(graph):
        source = view.inputs[0]
        copy = Tensor(source.shape, source.dtype)
        product = Operator("MUL", [source, constant(1)], [copy], options("Mul"), layer=view.layer, front=view.front)
        graph.operators.insert(graph.operators.index(view), product)
        view.inputs[0] = copy


def _endangered(graph: Graph) -> Operator | None:
    producers, readers = graph.producers(), graph.consumers()
    owner: dict[Tensor, Tensor] = {}  # a view, to the tensor whose memory it shares
    last_read: dict[Tensor, int] = {}
    for position, operator in enumerate(graph.operators):
        if operator.kind in _VIEWS:
            owner[operator.outputs[0]] = owner.get(operator.inputs[0], operator.inputs[0])
        last_read |= {owner.get(tensor, tensor): position for tensor in operator.activations}
    last_read |= {owner.get(tensor, tensor): len(graph.operators) for tensor in graph.outputs}
    for position, operator in enumerate(graph.operators):
        for tensor in operator.activations if operator.kind in _IN_PLACE else ():
            shared = tensor in owner and owner[tensor] in producers  # a graph's input is never shared
            fits = math.prod(tensor.shape) == math.prod(operator.outputs[0].shape) > 1
            if shared and fits and len(readers[tensor]) == 1 and last_read[owner[tensor]] > position:
                view = producers[tensor]
                while len(readers[view.inputs[0]]) == 1:  # the copy itself must not be made in place
                    view = producers[view.inputs[0]]
                return view
    return None
