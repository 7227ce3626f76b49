"""Arithmetic on a few channels, in long rows.

Where an operand is one value for each channel, XNNPACK calls its kernel once for each sample, and the call costs far
more than six products. So `[1, 128, 6]` is read as `[8, 96]`, and the operand is repeated to match.
"""

import numpy as np

from edge_har.export.tflite.flatbuffer import Graph, Operator, Tensor, constant

_ROW = 96  # values
_LEAST_SAMPLES = 32
_ELEMENTWISE = frozenset({"ABS", "ADD", "DIV", "LOG", "MUL", "NEG", "RSQRT", "SQRT", "SQUARE", "SUB"})


def widen_rows(graph: Graph) -> None:
    wide: dict[Tensor, Tensor] = {}  # a signal, to the same values in long rows
    for operator in list(graph.operators):
        if operator.kind not in _ELEMENTWISE or (repeats := _repeats(operator.outputs[0])) == 1:
            continue
        part = Graph([], [])
        if (result := _elementwise(part, operator, repeats, wide)) is not None:
            restored = part.reshape(result, operator.outputs[0].shape)
            wide[restored] = result
            graph.replace(operator, part.operators, [restored])


def _repeats(signal: Tensor) -> int:
    """The samples that go into one row."""
    if len(signal.shape) != 3 or signal.shape[0] != 1 or signal.dtype != np.float32:
        return 1
    _, samples, channels = signal.shape
    if samples < _LEAST_SAMPLES or not 1 < channels < _ROW // 4:
        return 1
    return max(count for count in range(1, _ROW // channels + 1) if samples % count == 0)


def _widened(part: Graph, signal: Tensor, repeats: int, wide: dict[Tensor, Tensor]) -> Tensor:
    if signal not in wide:
        wide[signal] = part.reshape(signal, (signal.shape[1] // repeats, repeats * signal.shape[2]))
    return wide[signal]


def _elementwise(part: Graph, operator: Operator, repeats: int, wide: dict[Tensor, Tensor]) -> Tensor | None:
    shape = operator.outputs[0].shape
    channels = shape[2]
    signals = [tensor for tensor in operator.activations if tensor.shape == shape]
    vectors = [tensor for tensor in operator.inputs if tensor.shape[-1:] == (np.prod(tensor.shape),) == (channels,)]
    scalars = [tensor for tensor in operator.inputs if tensor.shape in ((), (1,))]
    if len(signals + vectors + scalars) < len(operator.inputs) or not (vectors or wide.keys() & set(signals)):
        return None

    def operand(tensor: Tensor) -> Tensor:
        if tensor in signals:
            return _widened(part, tensor, repeats, wide)
        if tensor in scalars:
            return tensor
        if tensor.data is not None:
            return constant(np.tile(tensor.data.ravel(), repeats))
        copies = part.add(
            "MUL", [part.reshape(tensor, (1, channels)), constant(np.ones((repeats, 1)))], (repeats, channels)
        )
        return part.reshape(copies, (repeats * channels,))

    operands = [operand(tensor) for tensor in operator.inputs]
    return part.add(operator.kind, operands, (shape[1] // repeats, repeats * channels), operator.options)
