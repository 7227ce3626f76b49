"""Layers and layouts: what the files compute, and which operators they do it with."""

import numpy as np
import onnx
import onnxruntime
import pytest
import torch
from torch import nn
from torch.nn import functional as F

from edge_har.errors import EdgeHarError
from edge_har.export import convert, graph_to_int8, model_bytes, run_file, run_model
from edge_har.export.prepare import fold_batch_norms
from edge_har.export.tflite import flatbuffer
from edge_har.models.base import Shape
from edge_har.models.edgenet import EdgeNet
from edge_har.models.imu_transformer import ImuTransformer
from edge_har.recordings.signals import ACC, InputSpec
from tests.export.helpers import FORMATS, INPUTS, classifier, operators, outside_xnnpack

needs_tflite = pytest.mark.skipif("tflite" not in FORMATS, reason="litert-torch is not installed")


class ChannelsFirst(nn.Module):
    """Every way in which a channels-first model leaves transposes and pads behind."""

    def __init__(self):
        super().__init__()
        self.stem = nn.Sequential(nn.Conv1d(3, 16, 5, 2, padding=2), nn.BatchNorm1d(16), nn.ReLU())
        self.depthwise = nn.Conv1d(16, 16, 4, groups=16)
        self.gain = nn.Parameter(torch.randn(16, 1))
        self.last = nn.Conv1d(16, 16, 3, padding=1)
        self.head = nn.Linear(16, 4)

    def forward(self, window):
        planes = self.stem(window.transpose(1, 2))
        planes = planes + F.gelu(self.depthwise(F.pad(planes, (1, 2)))) * self.gain
        return self.head(self.last(F.max_pool1d(planes, 2)).tanh().mean(-1))


class EveryCell(nn.Module):
    """Each kind of cell, both directions, stacked layers, and states handed from one layer to the next."""

    def __init__(self):
        super().__init__()
        self.encoder = nn.LSTM(3, 8, num_layers=2, batch_first=True, bidirectional=True)
        self.decoder = nn.LSTM(16, 8, batch_first=True, bidirectional=True)
        self.gru = nn.GRU(16, 8, batch_first=True, bidirectional=True)
        self.relu = nn.RNN(16, 8, nonlinearity="relu", bias=False)
        self.head = nn.Linear(16, 4)

    def forward(self, window):
        steps, (hidden, cell) = self.encoder(window)
        steps, (hidden, cell) = self.decoder(steps[:, :7], (hidden[2:], cell[:2]))
        steps, _ = self.gru(steps, hidden)
        _, last = self.relu(steps.transpose(0, 1))
        return 5 * self.head(torch.cat([last[0], cell[1]], -1))


def both_precisions(model, windows, format, inputs=INPUTS):
    graph = convert(model, inputs, format)
    files = graph.to_bytes(), graph_to_int8(graph, windows)
    (expected,) = run_model(model, windows)
    for content, tolerance in zip(files, (1e-5, 0.05), strict=True):
        np.testing.assert_allclose(run_file(content, windows)[0], expected, atol=tolerance)
    return files


@pytest.mark.parametrize("format", FORMATS)
def test_channels_first_layers_leave_no_stray_operator(format):
    for content in both_precisions(*classifier(ChannelsFirst), format):
        assert not {"TRANSPOSE", "PAD", "BatchNormalization"} & set(operators(content))
        assert operators(content).count("RESHAPE") <= 1


@pytest.mark.parametrize("format", FORMATS)
def test_recurrent_layers_are_loops_that_keep_no_state(format):
    model, windows = classifier(EveryCell)
    repeated = (windows[0][[0, 1, 0]],)
    for content in both_precisions(model, windows, format):
        kinds = operators(content)
        assert sum(map(kinds.count, ("WHILE", "LSTM", "GRU", "RNN"))) == 5
        assert len(kinds) < 400
        first, other, again = run_file(content, repeated)[0]
        assert np.array_equal(first, again) and not np.array_equal(first, other)


@needs_tflite
def test_edgenet_is_int8_from_its_first_convolution_to_its_last_in_one_partition():
    inputs = (InputSpec("acc", ACC, 50.0, 128),)
    model, windows = classifier(lambda: EdgeNet(Shape(inputs, 12)), inputs)
    _, content = both_precisions(model, windows, "tflite", inputs)
    kinds = operators(content)
    body = kinds[kinds.index("QUANTIZE") + 1 : kinds.index("DEQUANTIZE")]
    assert len(body) == sum(isinstance(module, nn.Conv1d | nn.Conv2d) for module in model.modules())
    assert set(body) == {"CONV_2D", "DEPTHWISE_CONV_2D"}
    assert outside_xnnpack(content) == (1, [])
    assert len(content) <= 24_000
    assert b"network" not in content


@pytest.mark.parametrize("format", FORMATS)
def test_a_transformer_runs_on_integer_kernels_in_one_piece(format, tmp_path):
    model, windows = classifier(lambda: ImuTransformer(Shape(INPUTS, 4), width=32, layers=2, heads=4, feed_forward=64))
    exact, content = both_precisions(model, windows, format)
    assert len(content) < 0.6 * len(exact)
    if format == "tflite":
        assert outside_xnnpack(content) == (1, [])
        return
    onnx.checker.check_model(content, full_check=True)
    assert {node.domain for node in onnx.load_from_string(content).graph.node} == {""}
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_EXTENDED
    options.optimized_model_filepath = str(tmp_path / "loaded.onnx")
    onnxruntime.InferenceSession(content, options)
    loaded = operators((tmp_path / "loaded.onnx").read_bytes())
    assert loaded.count("Attention") == 2
    assert loaded.count("DynamicQuantizeMatMul") + loaded.count("MatMulIntegerToFloat") == 3 + 2 * 6


def test_batch_norm_is_not_folded_into_a_layer_that_has_another_reader():
    class Shared(nn.Module):
        def __init__(self):
            super().__init__()
            self.convolution, self.norm = nn.Conv1d(3, 4, 3), nn.BatchNorm1d(4)

        def forward(self, window):
            planes = self.convolution(window.transpose(1, 2))
            return (planes + self.norm(planes)).mean(-1)

    model, windows = classifier(Shared)
    folded = fold_batch_norms(model, [torch.from_numpy(windows[0][:1])])
    np.testing.assert_array_equal(run_model(folded, windows), run_model(model, windows))


def test_a_model_that_cannot_be_converted_gets_one_message(capfd):
    class Branching(nn.Linear):
        def forward(self, window):
            return super().forward(window[:, 0] if window.sum() > 0 else window[:, 1])

    with pytest.raises(EdgeHarError, match=r"onnx converter cannot translate this model .*EDGE_HAR_VERBOSE"):
        model_bytes(classifier(lambda: Branching(3, 4))[0], INPUTS, "onnx")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("format", FORMATS)
def test_a_tiny_guard_against_division_by_zero_survives(format):
    class Guarded(nn.Linear):
        def forward(self, window):
            motion = window[:, 0] - window[:, 1]
            return super().forward(motion / (motion.abs() + 1e-12))

    model, _ = classifier(lambda: Guarded(3, 4))
    still = (np.ones((1, 24, 3), np.float32),)
    np.testing.assert_allclose(run_file(model_bytes(model, INPUTS, format), still), run_model(model, still), atol=1e-6)


@needs_tflite
def test_int8_dense_layers_have_the_forms_that_tflite_runtime_2_14_gets_right():
    class Dense(nn.Module):
        def __init__(self):
            super().__init__()
            self.tokens = nn.Sequential(nn.Linear(3, 32), nn.Tanh(), nn.Linear(32, 32, bias=False), nn.Tanh())
            self.head = nn.Linear(32, 32)

        def forward(self, window):
            return self.head(self.tokens(window).mean(1))

    inputs = (InputSpec("acc", ACC, 50.0, 32),)
    _, content = both_precisions(*classifier(Dense, inputs), "tflite", inputs)
    _, static, dynamic = (op.inputs for op in flatbuffer.read(content).operators if op.kind == "FULLY_CONNECTED")
    assert [tensor.dtype for tensor in static] == [np.int8, np.int8, np.int32]
    assert dynamic[0].dtype == np.float32 and len(dynamic[1].quantization.scale) == 1
