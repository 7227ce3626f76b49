"""PyTorch to a float ONNX graph, through torch.onnx. Every operator is from the standard domain."""

import ast
from collections.abc import Sequence
from typing import cast

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from onnx_ir.passes import common as common_passes
from onnxscript import ir, optimizer, rewriter
from onnxscript.rewriter.rules import common as rules
from torch import Tensor, nn

from edge_har.export.onnx.passes import clean_up, rename
from edge_har.export.prepare import Deployed, Lowering, RecurrentLayer, example_windows
from edge_har.recordings.signals import InputSpec

_OPSET = 20  # has Gelu and LayerNormalization
_ATTENTION_OPSET = 23
_GATE_ORDER = {"LSTM": (0, 3, 1, 2), "GRU": (1, 0, 2)}  # where ONNX's gates are in torch's weights


def to_onnx(model: nn.Module, inputs: Sequence[InputSpec], outputs: Sequence[str]) -> onnx.ModelProto:
    """Each node's `doc_string` is the path of the torch module that it came from."""
    lowering = _OnnxLowering()
    module = Deployed(model, inputs, lowering)
    program = torch.export.export(module, example_windows(inputs), strict=False)
    opset = _ATTENTION_OPSET if lowering.attends else _OPSET
    converted = torch.onnx.export(program, dynamo=True, opset_version=opset, optimize=False, verbose=False)
    proto = _simplified(cast(torch.onnx.ONNXProgram, converted).model)
    for node in proto.graph.node:
        scopes = [item.value for item in node.metadata_props if item.key == "pkg.torch.onnx.name_scopes"]
        paths = [path for path in ast.literal_eval(scopes[0])[:-1] if path] if scopes else []
        node.doc_string = paths[-1].removeprefix("model.") if paths else ""
    clean_up(proto)
    rename(proto, [*(spec.name for spec in inputs), *outputs])
    for index, node in enumerate(proto.graph.node):
        node.name = f"node{index}"
    return proto


def _simplified(model: ir.Model) -> onnx.ModelProto:
    """The exporter's own optimizer, with fewer rules: it takes `x + 1e-9` for `x`, and so divides by zero."""
    safe = [
        rules.cast_constant_of_shape_rule,
        rules.collapse_slice_rule,
        rules.dropout_inference_rule,
        rules.flatten_to_reshape_rule,
        rules.no_op_cast_rule,
        rules.no_op_expand_rule,
        rules.no_op_transpose_rule,
        rules.normalize_pad_format_conv_rule,
        rules.fuse_pad_into_conv_rule,
        rules.remove_optional_bias_from_conv_rule,
        rules.transpose_transpose_rule,
        rules.unsqueeze_unsqueeze_rule,
    ]
    optimizer.inline(model)
    for _ in range(2):
        optimizer.fold_constants(model, onnx_shape_inference=True)
        rewriter.rewrite(model, safe)
    common_passes.LiftConstantsToInitializersPass(lift_all_constants=True, size_limit=0)(model)
    common_passes.DeduplicateInitializersPass()(model)
    common_passes.CommonSubexpressionEliminationPass()(model)
    common_passes.OutputFixPass()(model)
    common_passes.NameFixPass()(model)
    return ir.to_proto(model)


class _OnnxLowering(Lowering):
    attends = False

    def recur(
        self, layer: RecurrentLayer, steps: Tensor, hidden: Tensor | None, cell: Tensor | None
    ) -> tuple[Tensor, Tensor, Tensor]:
        time, directions, units = steps.shape[1], layer.directions, layer.units
        kind = layer.cell.partition("_")[0]
        attributes: dict = {"hidden_size": units, "direction": "bidirectional" if directions == 2 else "forward"}
        if kind == "GRU":
            attributes["linear_before_reset"] = 1
        elif layer.cell == "RNN_RELU":
            attributes["activations"] = ["Relu"] * directions

        def reordered(array: NDArray[np.float32]) -> NDArray[np.float32]:
            return np.concatenate([array[:, i * units : (i + 1) * units] for i in _GATE_ORDER.get(kind, (0,))], 1)

        bias = np.concatenate([reordered(layer.input_bias), reordered(layer.state_bias)], 1)
        weights = map(torch.tensor, (reordered(layer.input_weights), reordered(layer.state_weights), bias))
        initial = [state for state in (hidden, cell) if state is not None]
        shapes = [(time, directions, 1, units), *[(directions, 1, units)] * (1 + (kind == "LSTM"))]
        sequence, *last = torch.onnx.ops.symbolic_multi_out(
            kind,
            [steps.reshape(time, 1, -1), *weights, *([None, *initial] if initial else [])],
            attributes,
            dtypes=[torch.float32] * len(shapes),
            shapes=shapes,
        )
        return sequence.reshape(1, time, directions * units), last[0], last[-1]

    def attend(self, query: Tensor, key: Tensor, value: Tensor, scale: float) -> Tensor:
        """The fused operator splits the heads itself, so these transposes cancel the model's own."""
        self.attends = True
        _, heads, tokens, _ = query.shape
        mixed = torch.onnx.ops.symbolic(
            "Attention",
            [part.transpose(1, 2).flatten(2) for part in (query, key, value)],
            {"q_num_heads": heads, "kv_num_heads": heads, "scale": scale},
            dtype=torch.float32,
            shape=(1, tokens, heads * value.shape[3]),
        )
        return mixed.unflatten(2, (heads, -1)).transpose(1, 2)
