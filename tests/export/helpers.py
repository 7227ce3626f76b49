"""Small models for the tests of export, and ways to look inside its files."""

import onnx
import torch
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter

from edge_har.export import why_no_tflite
from edge_har.models.base import Classifier
from edge_har.models.build import fit_front
from edge_har.models.front import build_front
from edge_har.models.settings import FrontSettings
from edge_har.recordings.signals import ACC, InputSpec

FORMATS = ("onnx",) if why_no_tflite() else ("onnx", "tflite")
INPUTS = (InputSpec("acc", ACC, 50.0, 24),)


def classifier(build, inputs=INPUTS):
    """`build()` behind a fitted scaling, with no parameter or statistic left at 0 or 1, and windows for it."""
    torch.manual_seed(0)
    model = Classifier(build_front(inputs, FrontSettings()), build())
    windows = tuple(3 * torch.randn(32, spec.samples, len(spec.channels)) + 5 for spec in inputs)
    fit_front(model, windows)
    with torch.no_grad():
        for parameter in model.parameters():
            parameter += 0.05 * torch.randn_like(parameter)
        model.train()(*windows)
    return model.eval(), tuple(window.numpy() for window in windows)


def operators(content):
    """The kinds of a file's operators, read with its format's own library."""
    if content[4:8] != b"TFL3":
        return [node.op_type for node in onnx.load_from_string(content).graph.node]
    model = schema.ModelT.InitFromPackedBuf(content, 0)
    names = {code: name for name, code in vars(schema.BuiltinOperator).items()}
    return [names[model.operatorCodes[op.opcodeIndex].builtinCode] for part in model.subgraphs for op in part.operators]


def outside_xnnpack(content):
    """The number of XNNPACK partitions, and the operators that none of them took."""
    interpreter = Interpreter(model_content=content)
    interpreter.allocate_tensors()
    nodes = interpreter._get_ops_details()
    makers = {int(tensor): node for node in nodes for tensor in node["outputs"]}  # a partition comes last, and wins
    seen, waiting = {}, [detail["index"] for detail in interpreter.get_output_details()]
    while waiting:
        node = makers.get(int(waiting.pop()))
        if node is not None and node["index"] not in seen:
            seen[node["index"]] = node["op_name"]
            waiting.extend(node["inputs"])
    names = list(seen.values())
    return names.count("DELEGATE"), [name for name in names if name != "DELEGATE"]
