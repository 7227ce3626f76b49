"""Recurrent layers as WHILE loops.

TFLite's own sequence operators keep their state between calls, have one scale for a whole int8 matrix and run
outside XNNPACK. A loop has none of these faults. The input's projection is one matrix product before the loop, and
both directions advance in the same pass.
"""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from edge_har.export.prepare import RecurrentLayer
from edge_har.export.tflite.flatbuffer import Graph, Operator, Tensor, constant, integers, options

_STEPS_IN_BODIES = 8  # for the whole file: more steps a pass spread the loop's own cost, but each adds 20 operators

Result = Literal["sequence", "hidden", "cell"]


def expand_recurrent(graph: Graph, loops: Sequence[tuple[RecurrentLayer, Mapping[Result, Operator]]]) -> None:
    """Replace the stand-ins for each layer's results, given in the graph's order, by one loop."""
    for layer, stand_ins in loops:
        loop = Graph([], [])
        inputs = next(iter(stand_ins.values())).inputs
        results = _layer(loop, layer, inputs, "sequence" in stand_ins, max(1, _STEPS_IN_BODIES // len(loops)))
        for added in (added for inner in loop.walk() for added in inner.operators):
            added.layer = layer.path
        for result, operator in stand_ins.items():
            tensor = loop.reshape(results[result], operator.outputs[0].shape)
            graph.replace(operator, loop.operators, [tensor])
            loop.operators = []


def _layer(
    graph: Graph, layer: RecurrentLayer, inputs: Sequence[Tensor], collect: bool, most_steps: int
) -> dict[Result, Tensor]:
    sequence, *given = inputs
    time, directions, units = sequence.shape[1], layer.directions, layer.units
    steps = max(count for count in range(1, most_steps + 1) if time % count == 0)
    passes = time // steps
    rows = graph.reshape(sequence, sequence.shape[1:])
    bias = layer.input_bias if layer.cell == "GRU" else layer.input_bias + layer.state_bias
    projections = [
        _dense(
            graph, _reverse(graph, rows) if side else rows, constant(layer.input_weights[side]), constant(bias[side])
        )
        for side in range(directions)
    ]
    projected = graph.reshape(_concatenate(graph, projections, 1), (passes, steps * directions, bias.shape[1]))
    states = [graph.reshape(state, (directions, units)) for state in given]
    states += [constant(np.zeros((directions, units)))] * (1 + (layer.cell == "LSTM") - len(states))
    carried = [integers(0), projected, *states]
    if collect:  # any tensor of the right size will do, as every row is overwritten
        carried.append(_slice(graph, projected, 2, 0, units))

    condition = Graph(_like(carried), [])
    condition.outputs = [condition.add("LESS", [condition.inputs[0], integers(passes)], ())]
    condition.outputs[0].dtype = np.dtype(bool)
    body = _body(layer, _like(carried), len(states), steps)
    final = _like(carried)
    graph.operators.append(Operator("WHILE", carried, final, subgraphs=(condition, body)))

    results: dict[Result, Tensor] = {"hidden": final[2], "cell": final[1 + len(states)]}
    if collect:
        both = graph.reshape(final[-1], (time, directions * units))
        if directions == 2:
            backward = _reverse(graph, _slice(graph, both, 1, units, units))
            both = _concatenate(graph, [_slice(graph, both, 1, 0, units), backward], 1)
        results["sequence"] = both
    return results


def _body(layer: RecurrentLayer, carried: list[Tensor], state_count: int, steps: int) -> Graph:
    body = Graph(carried, [])
    counter, projected, *rest = carried
    states, collected = rest[:state_count], rest[state_count:]
    block = body.add("GATHER", [projected, counter], projected.shape[1:], options("Gather"))
    weights = [constant(matrix) for matrix in layer.state_weights]
    biases = [constant(bias) if layer.cell == "GRU" else None for bias in layer.state_bias]
    hiddens = []
    for step in range(steps):
        sides = range(layer.directions)
        fed_back = [_dense(body, _slice(body, states[0], 0, side, 1), weights[side], biases[side]) for side in sides]
        from_input = _slice(body, block, 0, step * layer.directions, layer.directions)
        states = _step(body, layer, from_input, _concatenate(body, fed_back, 0), states)
        hiddens.append(states[0])
    if collected:
        update = body.reshape(_concatenate(body, hiddens, 0), (1, *collected[0].shape[1:]))
        start = body.add("MUL", [counter, integers([1, 0, 0])], (3,))
        collected = [body.add("DYNAMIC_UPDATE_SLICE", [collected[0], update, start], collected[0].shape)]
    body.outputs = [body.add("ADD", [counter, integers(1)], ()), projected, *states, *collected]
    return body


def _step(
    body: Graph, layer: RecurrentLayer, from_input: Tensor, fed_back: Tensor, states: Sequence[Tensor]
) -> list[Tensor]:
    """The next states, `[directions, units]` each."""

    def apply(kind: str, *tensors: Tensor) -> Tensor:
        return body.add(kind, tensors, tensors[0].shape)

    def gate(tensor: Tensor, index: int) -> Tensor:
        return _slice(body, tensor, 1, index * layer.units, layer.units)

    total = apply("ADD", from_input, fed_back)
    if layer.cell in ("RNN_TANH", "RNN_RELU"):
        return [apply(layer.cell.removeprefix("RNN_"), total)]
    gates = apply("LOGISTIC", total)
    if layer.cell == "GRU":  # reset, update, new
        new = apply("TANH", apply("ADD", gate(from_input, 2), apply("MUL", gate(gates, 0), gate(fed_back, 2))))
        return [apply("ADD", new, apply("MUL", gate(gates, 1), apply("SUB", states[0], new)))]
    written = apply("MUL", gate(gates, 0), apply("TANH", gate(total, 2)))  # input, forget, cell, output
    cell = apply("ADD", apply("MUL", gate(gates, 1), states[1]), written)
    return [apply("MUL", gate(gates, 3), apply("TANH", cell)), cell]


def _like(tensors: Sequence[Tensor]) -> list[Tensor]:
    return [Tensor(tensor.shape, tensor.dtype) for tensor in tensors]


def _dense(graph: Graph, rows: Tensor, weights: Tensor, bias: Tensor | None) -> Tensor:
    shape = rows.shape[0], weights.shape[0]
    return graph.add("FULLY_CONNECTED", [rows, weights, bias], shape, options("FullyConnected"))


def _reverse(graph: Graph, rows: Tensor) -> Tensor:
    return graph.add("REVERSE_V2", [rows, integers([0])], rows.shape)


def _slice(graph: Graph, tensor: Tensor, axis: int, start: int, count: int) -> Tensor:
    if count == tensor.shape[axis]:
        return tensor
    begin, shape = [0] * len(tensor.shape), list(tensor.shape)
    begin[axis], shape[axis] = start, count
    return graph.add("SLICE", [tensor, integers(begin), integers(shape)], shape)


def _concatenate(graph: Graph, tensors: Sequence[Tensor], axis: int) -> Tensor:
    if len(tensors) == 1:
        return tensors[0]
    shape = list(tensors[0].shape)
    shape[axis] = sum(tensor.shape[axis] for tensor in tensors)
    return graph.add("CONCATENATION", tensors, shape, options("Concatenation", axis=axis))
