"""A TFLite file as a graph of objects, and back. Writing keeps only what the outputs need, each constant once."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema
from numpy.typing import NDArray

_KINDS = {code: name for name, code in vars(schema.BuiltinOperator).items() if name.isupper()}
_TYPES: dict[int, np.dtype] = {
    getattr(schema.TensorType, name.upper()): np.dtype(name)
    for name in ("float32", "float16", "float64", "int8", "uint8", "int16", "int32", "uint32", "int64", "bool")
}
_TYPE_CODES = {dtype: code for code, dtype in _TYPES.items()}
_BUFFER_ALIGNMENT = 16
_LAST_SHORT_CODE = 127


@dataclass(eq=False)
class Tensor:
    shape: tuple[int, ...]
    dtype: np.dtype = field(default_factory=lambda: np.dtype(np.float32))
    data: NDArray[Any] | None = None  # constants only
    name: str = ""
    quantization: Any = None  # schema.QuantizationParametersT
    variable: bool = False


@dataclass(eq=False)
class Operator:
    kind: str  # such as "CONV_2D"
    inputs: list[Any]  # of Tensor, with None for an optional input that is left out
    outputs: list[Tensor]
    options: Any = None  # one of the schema's …OptionsT
    version: int = 1
    subgraphs: tuple["Graph", ...] = ()  # WHILE: the condition and the body
    layer: str = ""  # the path of the torch module that it came from
    front: bool = False  # preprocessing, which stays in float

    @property
    def activations(self) -> list[Tensor]:
        return [tensor for tensor in self.inputs if tensor is not None and tensor.data is None]


@dataclass(eq=False)
class Graph:
    inputs: list[Tensor]
    outputs: list[Tensor]
    operators: list[Operator] = field(default_factory=list)

    def add(self, kind: str, inputs: Sequence[Any], shape: Sequence[int], options: Any = None) -> Tensor:
        """Append an operator with one output, of the first input's type."""
        output = Tensor(tuple(shape), inputs[0].dtype)
        self.operators.append(Operator(kind, list(inputs), [output], options))
        return output

    def reshape(self, tensor: Tensor, shape: Sequence[int]) -> Tensor:
        return tensor if tensor.shape == tuple(shape) else self.add("RESHAPE", [tensor, integers(shape)], shape)

    def producers(self) -> dict[Tensor, Operator]:
        return {tensor: operator for operator in self.operators for tensor in operator.outputs}

    def consumers(self) -> dict[Tensor, list[Operator | None]]:
        """The readers of each tensor. None stands for the caller, who reads the graph's outputs."""
        readers: dict[Tensor, list[Operator | None]] = defaultdict(list)
        for operator in self.operators:
            for tensor in operator.inputs:
                readers[tensor].append(operator)
        for tensor in self.outputs:
            readers[tensor].append(None)
        return readers

    def tensors(self) -> list[Tensor]:
        used = (tensor for operator in self.operators for tensor in (*operator.inputs, *operator.outputs))
        return [tensor for tensor in dict.fromkeys([*self.inputs, *used, *self.outputs]) if tensor is not None]

    def walk(self) -> list["Graph"]:
        """This graph, then the graphs inside its operators."""
        return [self, *(graph for op in self.operators for inner in op.subgraphs for graph in inner.walk())]

    def replace(self, old: Operator, operators: Sequence[Operator], results: Sequence[Tensor]) -> None:
        """Put `operators` where `old` is, and hand their `results` to whatever read its outputs."""
        for operator in operators:
            operator.layer, operator.front = operator.layer or old.layer, old.front
        at = self.operators.index(old)
        self.operators[at : at + 1] = operators
        moved = dict(zip(old.outputs, results, strict=True))
        for operator in self.operators[at + len(operators) :]:
            operator.inputs = [moved.get(tensor, tensor) for tensor in operator.inputs]
        self.outputs = [moved.get(tensor, tensor) for tensor in self.outputs]

    def drop_unused(self) -> None:
        needed, kept = set(self.outputs), []
        for operator in reversed(self.operators):
            if needed.intersection(operator.outputs):
                needed.update(operator.inputs)
                kept.append(operator)
        self.operators = kept[::-1]


def constant(values: Any, dtype: Any = np.float32) -> Tensor:
    data = np.array(values, dtype, order="C")
    return Tensor(data.shape, data.dtype, data)


def integers(values: Any) -> Tensor:
    return constant(values, np.int32)


def options(name: str, **fields: Any) -> Any:
    """`options("Softmax", beta=1.0)` is the schema's SoftmaxOptionsT."""
    return getattr(schema, f"{name}OptionsT")(**fields)


def read(content: bytes) -> Graph:
    model = schema.ModelT.InitFromPackedBuf(content, 0)
    for buffer in model.buffers:
        if buffer.size:  # the quantizer puts large constants behind the flatbuffer
            buffer.data = content[buffer.offset : buffer.offset + buffer.size]
    return _read_graph(model, 0)


def write(graph: Graph, *, names: bool = False) -> bytes:
    """The file. Without `names`, only the inputs and outputs keep theirs."""
    model = schema.ModelT(version=3, operatorCodes=[], subgraphs=[], buffers=[schema.BufferT()])
    graphs = graph.walk()
    codes: dict[tuple[str, int], int] = {}
    buffers: dict[bytes, int] = {}
    for part in graphs:
        named = set(part.tensors() if names else (*graph.inputs, *graph.outputs))
        indices: dict[Tensor | None, int] = {None: -1}
        distinct: dict[object, int] = {}
        tensors: list[Any] = []
        for tensor in part.tensors():
            packed = _pack_tensor(tensor, buffers, named=tensor in named)
            shared = tensor.data is not None and tensor.quantization is None and not names
            key = (packed.buffer, tensor.shape, tensor.dtype) if shared else tensor
            indices[tensor] = distinct.setdefault(key, len(tensors))
            if indices[tensor] == len(tensors):
                tensors.append(packed)
        model.subgraphs.append(
            schema.SubGraphT(
                tensors=tensors,
                inputs=_vector([indices[tensor] for tensor in part.inputs]),
                outputs=_vector([indices[tensor] for tensor in part.outputs]),
                operators=[_pack_operator(operator, indices, codes, graphs) for operator in part.operators],
            )
        )
    model.buffers += [schema.BufferT(data=np.frombuffer(data, np.uint8)) for data in buffers]
    for kind, version in codes:
        code = getattr(schema.BuiltinOperator, kind)
        model.operatorCodes.append(
            schema.OperatorCodeT(deprecatedBuiltinCode=min(code, _LAST_SHORT_CODE), builtinCode=code, version=version)
        )
    builder = _SharingBuilder()
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())


class _SharingBuilder(flatbuffers.Builder):
    """Stores equal vectors once. The zero points of per-channel weights alone are a quarter of a small file."""

    def __init__(self) -> None:
        super().__init__()
        self._written: dict[tuple[str, bytes], int] = {}

    def CreateNumpyVector(self, x: NDArray[Any]) -> int:
        key = (x.dtype.str, x.tobytes())
        if key not in self._written:
            if x.dtype == np.uint8:  # a buffer: the schema asks for an alignment that the Python builder ignores
                self.Prep(_BUFFER_ALIGNMENT, x.size)
            self._written[key] = super().CreateNumpyVector(x)
        return self._written[key]


def _vector(values: Sequence[int]) -> NDArray[np.int32]:
    return np.array(values, np.int32)


def _pack_tensor(tensor: Tensor, buffers: dict[bytes, int], *, named: bool) -> Any:
    packed = schema.TensorT(shape=_vector(tensor.shape), type=_TYPE_CODES[tensor.dtype], isVariable=tensor.variable)
    if named:
        packed.name = tensor.name
    if tensor.data is not None:
        packed.buffer = buffers.setdefault(tensor.data.tobytes(), len(buffers) + 1)
    if tensor.quantization is not None:
        packed.quantization = schema.QuantizationParametersT(
            scale=np.asarray(tensor.quantization.scale, np.float32),
            zeroPoint=np.asarray(tensor.quantization.zeroPoint, np.int64),
            quantizedDimension=tensor.quantization.quantizedDimension,
        )
    return packed


def _pack_operator(
    operator: Operator, indices: dict[Tensor | None, int], codes: dict[tuple[str, int], int], graphs: list[Graph]
) -> Any:
    packed = schema.OperatorT(
        opcodeIndex=codes.setdefault((operator.kind, operator.version), len(codes)),
        inputs=_vector([indices[tensor] for tensor in operator.inputs]),
        outputs=_vector([indices[tensor] for tensor in operator.outputs]),
    )
    settings = operator.options
    if operator.subgraphs:
        condition, body = map(graphs.index, operator.subgraphs)
        settings = options("While", condSubgraphIndex=condition, bodySubgraphIndex=body)
    if settings is not None:
        name = type(settings).__name__.removesuffix("T")
        if hasattr(schema.BuiltinOptions, name):
            packed.builtinOptions, packed.builtinOptionsType = settings, getattr(schema.BuiltinOptions, name)
        else:
            packed.builtinOptions2, packed.builtinOptions2Type = settings, getattr(schema.BuiltinOptions2, name)
    return packed


def _read_graph(model: Any, index: int) -> Graph:
    source = model.subgraphs[index]
    tensors = [_read_tensor(model, tensor) for tensor in source.tensors]
    graph = Graph([tensors[i] for i in source.inputs], [tensors[i] for i in source.outputs])
    for packed in source.operators or ():
        code = model.operatorCodes[packed.opcodeIndex]
        operator = Operator(
            _KINDS[max(code.builtinCode, code.deprecatedBuiltinCode)],
            [None if i < 0 else tensors[i] for i in packed.inputs],
            [tensors[i] for i in packed.outputs],
            packed.builtinOptions or packed.builtinOptions2,
            code.version,
        )
        if operator.kind == "WHILE":
            inner = operator.options.condSubgraphIndex, operator.options.bodySubgraphIndex
            operator.subgraphs = tuple(_read_graph(model, i) for i in inner)
        graph.operators.append(operator)
    return graph


def _read_tensor(model: Any, packed: Any) -> Tensor:
    shape = () if packed.shape is None else tuple(map(int, packed.shape))
    tensor = Tensor(shape, _TYPES[packed.type], name=(packed.name or b"").decode(), variable=packed.isVariable)
    raw = model.buffers[packed.buffer].data
    if raw is not None and len(raw):
        tensor.data = np.frombuffer(bytes(raw), tensor.dtype).reshape(shape)
    if packed.quantization is not None and packed.quantization.scale is not None:
        tensor.quantization = packed.quantization
    return tensor
