"""Rewrites of an ONNX graph that leave its results as they are. ONNX Runtime fuses the rest when it loads a file."""

import copy
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import GraphProto, ModelProto, NodeProto, helper, numpy_helper


def clean_up(model: ModelProto) -> None:
    """Drop idle reshapes, and give every dense layer one form: MatMul, then Add."""
    graph, shapes, values = model.graph, tensor_shapes(model), constants(model.graph)
    outputs = {output.name for output in graph.output}
    producers: dict[str, NodeProto] = {}
    same: dict[str, str] = {}
    nodes: list[NodeProto] = []
    for node in graph.node:
        node.input[:] = [same.get(name, name) for name in node.input]
        if node.op_type == "Reshape" and node.output[0] in shapes:
            while (before := producers.get(node.input[0])) is not None and before.op_type == "Reshape":
                node.input[0] = before.input[0]
            node.input[1] = add_constant(graph, f"{node.output[0]}.shape", np.array(shapes[node.output[0]], np.int64))
            node.ClearField("attribute")
            if shapes.get(node.input[0]) == shapes[node.output[0]] and node.output[0] not in outputs:
                same[node.output[0]] = node.input[0]
                continue
        producers.update(dict.fromkeys(node.output, node))
        nodes += _split_gemm(graph, node, values) if node.op_type == "Gemm" else [node]
    set_nodes(graph, nodes)
    drop_unused(graph)


def stripped(model: ModelProto) -> bytes:
    """The file, without names, notes, shapes that can be inferred, or a second copy of any constant."""
    model = copy.deepcopy(model)
    graph = model.graph
    first: dict[object, str] = {}
    same = {}
    for name, value in constants(graph).items():
        same[name] = first.setdefault((value.dtype, value.shape, value.tobytes()), name)
    for node in graph.node:
        node.input[:] = [same.get(name, name) for name in node.input]
    drop_unused(graph)
    rename(model, [tensor.name for tensor in (*graph.input, *graph.output)])
    packed = [numpy_helper.from_array(value, name) for name, value in constants(graph).items()]
    nodes = [NodeProto(op_type=n.op_type, input=n.input, output=n.output, attribute=n.attribute) for n in graph.node]
    inputs, outputs = (
        [onnx.ValueInfoProto(name=tensor.name, type=tensor.type) for tensor in side]
        for side in (graph.input, graph.output)
    )
    opsets = [entry for entry in model.opset_import if not entry.domain][:1]
    bare = helper.make_graph(nodes, "model", inputs, outputs, packed)
    return helper.make_model_gen_version(bare, opset_imports=opsets).SerializeToString(deterministic=True)


def rename(model: ModelProto, public: Sequence[str]) -> None:
    """Give the inputs and outputs the `public` names, and every other tensor a number."""
    graph = model.graph
    names = dict(zip((tensor.name for tensor in (*graph.input, *graph.output)), public, strict=True)) | {"": ""}
    numbers = (name for name in map(str, itertools.count()) if name not in public)
    for node in graph.node:
        for field in (node.input, node.output):
            for name in field:
                if name not in names:
                    names[name] = next(numbers)
            field[:] = [names[name] for name in field]
    known = [info for info in graph.value_info if info.name in names]
    del graph.value_info[:]
    graph.value_info.extend(known)
    for tensor in (*graph.input, *graph.output, *graph.initializer, *graph.value_info):
        tensor.name = names[tensor.name]
    graph.initializer.sort(key=lambda tensor: int(tensor.name))


def drop_unused(graph: GraphProto) -> None:
    needed, kept = {output.name for output in graph.output}, []
    for node in reversed(graph.node):
        if needed.intersection(node.output):
            if node.op_type in ("LSTM", "GRU", "RNN"):  # their outputs are optional, and cost time
                node.output[:] = [name if name in needed else "" for name in node.output]
            needed.update(filter(None, node.input))
            kept.append(node)
    set_nodes(graph, reversed(kept))
    for index in reversed(range(len(graph.initializer))):
        if graph.initializer[index].name not in needed:
            del graph.initializer[index]


def set_nodes(graph: GraphProto, nodes: Iterable[NodeProto]) -> None:
    copies = [copy.deepcopy(node) for node in nodes]
    del graph.node[:]
    graph.node.extend(copies)


def constants(graph: GraphProto) -> dict[str, NDArray[Any]]:
    return {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}


def add_constant(graph: GraphProto, name: str, value: NDArray[Any]) -> str:
    graph.initializer.append(numpy_helper.from_array(value, name))
    return name


def tensor_shapes(model: ModelProto) -> dict[str, tuple[int, ...]]:
    graph = onnx.shape_inference.infer_shapes(model, data_prop=True).graph
    types = {info.name: info.type.tensor_type for info in (*graph.input, *graph.value_info, *graph.output)}
    shapes = {
        name: tuple(d.dim_value for d in kind.shape.dim) for name, kind in types.items() if kind.HasField("shape")
    }
    return {name: shape for name, shape in shapes.items() if all(shape)}


def attribute(node: NodeProto, name: str, default: Any) -> Any:
    return next((helper.get_attribute_value(item) for item in node.attribute if item.name == name), default)


def _split_gemm(graph: GraphProto, node: NodeProto, values: Mapping[str, NDArray[Any]]) -> list[NodeProto]:
    rows, weights, *bias = node.input
    plain = (attribute(node, "alpha", 1), attribute(node, "beta", 1), attribute(node, "transA", 0)) == (1, 1, 0)
    if not plain or weights not in values:
        return [node]
    (output,) = node.output
    if attribute(node, "transB", 0):
        weights = add_constant(graph, f"{output}.weights", values[weights].T)
    product = f"{output}.product" if bias else output
    nodes = [helper.make_node("MatMul", [rows, weights], [product], doc_string=node.doc_string)]
    return nodes + [helper.make_node("Add", [product, name], [output], doc_string=node.doc_string) for name in bias]
