"""Tiny bundles, written without PyTorch, whose model NumPy can compute too.

The model labels a window by its variance: about 0 is the first label, 2 the second, 8 the third. A small random
linear term makes every sample matter. A forecaster repeats the window's last samples.
"""

import dataclasses
import hashlib
import json
import time

import numpy as np

from edge_har.recordings.signals import ACC, GRAVITY, InputSpec
from edge_har.runtime.manifest import Manifest, ModelFile
from edge_har.runtime.vectors import write_vectors

LABELS = ("still", "walking", "running")
MOTION = InputSpec("motion", ACC, 50.0, 128)


def motion(time_s, amplitude=2.0):
    """Acceleration `[samples, 3]` with gravity. Amplitude 0 is still, 2 is walking and 4 is running."""
    swing = np.sin(2 * np.pi * 1.8 * np.asarray(time_s)[:, None] + [0, 1, 2])
    return (np.reshape(amplitude, (-1, 1)) * swing + [0, 0, GRAVITY]).astype(np.float32)


def weights(inputs, classes):
    """For each input, the weights of its flattened window and of its variances; then the bias."""
    rng = np.random.default_rng(0)
    centres = 2.0 * np.arange(classes) ** 2
    linear = [rng.normal(0, 0.002, (classes, s.samples * len(s.channels))).astype(np.float32) for s in inputs]
    spread = [np.outer(2 * centres, np.full(len(s.channels), 1 / len(s.channels) / len(inputs))) for s in inputs]
    return linear, [matrix.astype(np.float32) for matrix in spread], -(centres**2).astype(np.float32)


def expected_probabilities(manifest, *windows):
    """What the model returns for one `[samples, channels]` window of each input."""
    linear, spread, bias = weights(manifest.inputs, len(manifest.labels))
    logits = bias + sum(a @ x.ravel() + b @ x.var(axis=0) for x, a, b in zip(windows, linear, spread, strict=True))
    shares = np.exp(logits - logits.max())
    return shares / shares.sum()


def onnx_model(inputs=(MOTION,), classes=3, horizon=0):
    from onnx import TensorProto, helper, numpy_helper

    nodes, constants = [], []

    def constant(array):
        constants.append(numpy_helper.from_array(np.asarray(array), f"c{len(constants)}"))
        return constants[-1].name

    def op(kind, *sources, name=None, **attributes):
        nodes.append(helper.make_node(kind, sources, [name or f"t{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    def tensor(name, *shape):
        return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)

    linear, spread, bias = weights(inputs, classes)
    logits = constant(bias)
    for spec, a, b in zip(inputs, linear, spread, strict=True):
        centred = op("Sub", spec.name, op("ReduceMean", spec.name, axes=[1]))
        variance = op("ReduceMean", op("Mul", centred, centred), axes=[1], keepdims=0)
        logits = op("Add", logits, op("MatMul", op("Flatten", spec.name), constant(a.T)))
        logits = op("Add", logits, op("MatMul", variance, constant(b.T)))
    outputs = [tensor(op("Softmax", logits, name="probabilities"), 1, classes)]
    if horizon:
        first = inputs[0]
        op("Slice", first.name, constant([-horizon]), constant([first.samples]), constant([1]), name="forecast")
        outputs.insert(0, tensor("forecast", 1, horizon, len(first.channels)))
    sources = [tensor(spec.name, 1, spec.samples, len(spec.channels)) for spec in inputs]
    graph = helper.make_graph(nodes, "tiny", sources, outputs, constants)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8).SerializeToString()


def tflite_model(inputs=(MOTION,), classes=3, horizon=0):
    import flatbuffers
    from ai_edge_litert import schema_py_generated as schema

    graph = schema.SubGraphT(tensors=[], operators=[])
    model = schema.ModelT(version=3, operatorCodes=[], subgraphs=[graph], buffers=[schema.BufferT()])

    def tensor(shape, name="", kind=schema.TensorType.FLOAT32, buffer=0):
        graph.tensors.append(schema.TensorT(shape=list(shape), type=kind, buffer=buffer, name=name))
        return len(graph.tensors) - 1

    def constant(array):
        array = np.array(array, np.int32) if isinstance(array, list) else array
        model.buffers.append(schema.BufferT(data=np.frombuffer(array.tobytes(), np.uint8)))
        kind = schema.TensorType.INT32 if array.dtype == np.int32 else schema.TensorType.FLOAT32
        return tensor(array.shape, kind=kind, buffer=len(model.buffers) - 1)

    def op(kind, table, sources, shape, name="", **options):
        code = getattr(schema.BuiltinOperator, kind)
        model.operatorCodes.append(schema.OperatorCodeT(deprecatedBuiltinCode=code, builtinCode=code))
        operator = schema.OperatorT(opcodeIndex=len(graph.operators), inputs=sources, outputs=[tensor(shape, name)])
        operator.builtinOptionsType = getattr(schema.BuiltinOptions, f"{table}Options")
        operator.builtinOptions = getattr(schema, f"{table}OptionsT")(**options)
        graph.operators.append(operator)
        return operator.outputs[0]

    linear, spread, bias = weights(inputs, classes)
    logits, row = constant(bias), (1, classes)
    graph.inputs = [tensor((1, spec.samples, len(spec.channels)), spec.name) for spec in inputs]
    for spec, x, a, b in zip(inputs, graph.inputs, linear, spread, strict=True):
        whole, width = (1, spec.samples, len(spec.channels)), len(spec.channels)
        mean = op("MEAN", "Reducer", [x, constant([1])], (1, 1, width), keepDims=True)
        centred = op("SUB", "Sub", [x, mean], whole)
        variance = op("MEAN", "Reducer", [op("MUL", "Mul", [centred, centred], whole), constant([1])], (1, width))
        flat = op("RESHAPE", "Reshape", [x, constant([1, a.shape[1]])], (1, a.shape[1]))
        for features, matrix in ((flat, a), (variance, b)):
            term = op("FULLY_CONNECTED", "FullyConnected", [features, constant(matrix), -1], row)
            logits = op("ADD", "Add", [logits, term], row)
    graph.outputs = [op("SOFTMAX", "Softmax", [logits], row, "probabilities", beta=1.0)]
    if horizon:
        begin, size = [0, inputs[0].samples - horizon, 0], [1, horizon, len(inputs[0].channels)]
        graph.outputs.insert(
            0, op("SLICE", "Slice", [graph.inputs[0], constant(begin), constant(size)], size, "forecast")
        )
    builder = flatbuffers.Builder(1024)
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())


def make_bundle(folder, *, inputs=(MOTION,), labels=LABELS, horizon=0, formats=("onnx", "tflite"), **settings):
    """Write a bundle of float files into `folder`, and return it. `settings` are fields of the manifest."""
    folder.mkdir(parents=True, exist_ok=True)
    files = []
    for format in formats:
        content = {"onnx": onnx_model, "tflite": tflite_model}[format](inputs, len(labels), horizon)
        name = f"model.float32.{format}"
        (folder / name).write_bytes(content)
        digest = hashlib.sha256(content).hexdigest()
        files.append(ModelFile(name=name, format=format, precision="float32", bytes=len(content), sha256=digest))
    manifest = Manifest(
        task="forecasting" if horizon else "classification",
        model="tiny",
        labels=tuple(labels),
        inputs=tuple(inputs),
        horizon_samples=horizon,
        files=tuple(files),
        **{"hop_s": inputs[0].window_s / 2} | settings,
    )
    (folder / "manifest.json").write_text(json.dumps(dataclasses.asdict(manifest)))
    rng = np.random.default_rng(1)
    write_vectors(folder, manifest, [[rng.normal(0, size, s) for s in manifest.input_shapes] for size in (0.1, 1, 2.2)])
    return folder


def edit_json(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def patience(seconds=300):
    """A `stopped` function that ends a test which would otherwise wait for ever."""
    deadline = time.monotonic() + seconds
    return lambda: time.monotonic() > deadline


def write_table(path, time_s, values, channels=ACC):
    np.savetxt(path, np.column_stack([time_s, values]), "%.6f", ",", header=",".join(("time", *channels)), comments="")
    return path
