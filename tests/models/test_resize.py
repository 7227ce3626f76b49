import pytest
import torch

from edge_har.errors import EdgeHarError
from edge_har.models.base import Shape
from edge_har.models.build import build_model
from edge_har.models.qat import Point, store_ranges, stored_ranges
from edge_har.models.resize import load_weights, mark_pruned
from edge_har.recordings.signals import ACC, InputSpec

SHAPE = Shape((InputSpec("imu", ACC, 50.0, 32),), 3)
WINDOWS = torch.randn(2, 32, 3, generator=torch.Generator().manual_seed(0))


def edgenet(*widths):
    return build_model("edgenet", SHAPE, options={"widths": widths}).eval()


@pytest.mark.parametrize(
    ("name", "full", "small"),
    [
        ("edgenet", {"widths": (16, 24)}, {"widths": (5, 7)}),
        ("bilstm", {"units": (12, 8), "hidden": 16}, {"units": (5, 3), "hidden": 6}),
        ("imu-transformer", {"width": 16, "heads": 4, "layers": 3}, {"width": 8, "heads": 2, "layers": 1}),
    ],
)
def test_a_model_takes_the_sizes_of_pruned_weights(name, full, small):
    model, expected = (build_model(name, SHAPE, options=options).eval() for options in (full, small))
    mark_pruned(expected)
    load_weights(model, expected.state_dict())
    assert repr(model) == repr(expected)
    assert torch.equal(model(WINDOWS), expected(WINDOWS))


def test_only_pruned_weights_may_be_smaller_and_none_may_be_larger():
    with pytest.raises(EdgeHarError, match=r"stem.0.weight is \[8, 3, 1, 6\] where the model has \[16, 3, 1, 6\]"):
        load_weights(edgenet(16), edgenet(8).state_dict())
    mark_pruned(larger := edgenet(16))
    with pytest.raises(EdgeHarError, match="where the model has"):
        load_weights(edgenet(8), larger.state_dict())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda state: state.pop("network.head.bias"), "lack network.head.bias"),
        (lambda state: state.update(extra=torch.ones(1)), "has no extra"),
        (lambda state: state.update({"int8_ranges.gone:input": torch.tensor([0.0, 1])}), "belongs to no layer"),
        (lambda state: state.update({"int8_ranges.network/head:input": torch.ones(2)}), "from low to high"),
    ],
)
def test_the_wrong_tensor_is_named(change, message):
    state = edgenet(8).state_dict()
    change(state)
    with pytest.raises(EdgeHarError, match=message):
        load_weights(edgenet(8), state)


def test_ranges_travel_with_the_weights():
    trained, model, point = edgenet(8), edgenet(8), Point("network.stem.1", "relu")
    store_ranges(trained, {point: torch.tensor([0.0, 6.5])})
    load_weights(model, trained.state_dict())
    assert stored_ranges(model)[point].tolist() == [0, 6.5]
    load_weights(model, edgenet(8).state_dict())
    assert stored_ranges(model) == {}
