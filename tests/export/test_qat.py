"""The scales and zero points are read out of the files themselves."""

import numpy as np
import onnx
import pytest
import torch
from ai_edge_litert.interpreter import Interpreter

from edge_har.compress import Plan, compress
from edge_har.compress.fake_int8 import FakeInt8
from edge_har.export import export_bundle, run_file, why_no_tflite
from edge_har.models.qat import stored_ranges
from edge_har.models.registry import MODELS
from edge_har.training.checkpoint import Checkpoint
from tests.compress.helpers import quick_run

pytestmark = pytest.mark.xdist_group("qat")

FORMATS = [
    "onnx",
    pytest.param("tflite", marks=pytest.mark.skipif(bool(why_no_tflite()), reason="no TFLite converter")),
]


@pytest.fixture(scope="module", params=["edgenet", "imu-transformer"])
def trained(request, tmp_path_factory):
    folder, model = tmp_path_factory.mktemp("qat"), request.param
    data = {"window_s": 0.64, "hop_s": 1.28}
    options = dict(MODELS[model].small)
    run = quick_run(folder / "float", model=model, options=options, data=data, recognition={"calibrate": True})
    run = compress(run, folder / "qat", Plan(prune=0.3, qat=True), epochs=2)
    return run, export_bundle(run, folder / "bundle", int8=True, max_drop=100)


def activation_schemes(path):
    """The scale and the zero point, from 0 to 255, of every quantized activation."""
    if path.suffix == ".onnx":
        graph = onnx.load(path).graph
        values = {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in graph.initializer}
        nodes = (node for node in graph.node if node.op_type == "QuantizeLinear")
        return {(values[node.input[1]].item(), values[node.input[2]].item()) for node in nodes}
    interpreter = Interpreter(model_path=str(path))
    written = {index for operator in interpreter._get_ops_details() for index in operator["outputs"]}
    tensors = (tensor for tensor in interpreter.get_tensor_details() if tensor["index"] in written)
    return {(t["quantization"][0], t["quantization"][1] + 128) for t in tensors if t["dtype"] == np.int8}


def learned_quantizers(run, windows):
    quantizers = FakeInt8(run.model(), windows)
    state = Checkpoint.load(run.path / "checkpoint.safetensors").objective
    quantizers.load_state_dict({key[5:]: value for key, value in state.items() if key.startswith("int8.")})
    return quantizers


@pytest.mark.parametrize("format", FORMATS)
def test_the_learned_ranges_are_the_ones_in_the_file(trained, format):
    run, exported = trained
    (file,) = (file for file in exported.manifest.files if file.name == f"model.int8.{format}")
    quantizers = learned_quantizers(run, [torch.from_numpy(run.splits().train.gather()[0])]).quantizers
    learned = {key: tuple(value.item() for value in each.calculate_qparams()) for key, each in quantizers.items()}
    schemes = activation_schemes(exported.path / file.name)

    def same(a, b):  # the logits' scale may have the softmax temperature folded in
        scales = [pytest.approx(a[0] / divisor, rel=1e-5) for divisor in (1, run.info.temperature)]
        return b[0] in scales and a[1] == b[1]

    assert file.recipe == "qat"
    assert [key for key, own in learned.items() if not any(same(own, scheme) for scheme in schemes)] == []
    assert [scheme for scheme in schemes if not any(same(own, scheme) for own in learned.values())] == []


@pytest.mark.parametrize("format", FORMATS)
def test_the_file_computes_what_training_imitated(trained, format):
    run, exported = trained
    model, windows = run.model(), torch.from_numpy(run.splits().validation.gather()[0])
    with torch.no_grad():
        exact = model.deployed(windows)[0].numpy()
    imitated = learned_quantizers(run, [windows]).run(model, lambda: model.deployed(windows))[0].detach().numpy()
    (found,) = run_file(exported.path / f"model.int8.{format}", (windows.numpy(),))
    errors = [np.abs(np.log(each / found)).mean() for each in (imitated, exact)]
    assert errors[0] < 0.7 * errors[1]


def test_ranges_move_away_from_where_calibration_put_them(tmp_path):
    run = quick_run(tmp_path / "float", training={"epochs": 1})
    frozen = run.recipe.changed(training={"learning_rate": 1e-12})
    short, long = (compress(run, tmp_path / str(n), Plan(qat=True), recipe=frozen, epochs=n).model() for n in (1, 2))
    torch.testing.assert_close(short.network.state_dict(), run.model().network.state_dict())
    assert all(not torch.equal(bounds, stored_ranges(long)[point]) for point, bounds in stored_ranges(short).items())
