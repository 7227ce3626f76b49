import pytest
import torch
from safetensors.torch import load, save

from edge_har.compress.prune import TooDeep, prune_model
from edge_har.models.base import Shape
from edge_har.models.build import build_model, fit_front
from edge_har.models.cost import multiply_adds, parameters
from edge_har.models.registry import MODELS
from edge_har.models.resize import load_weights
from edge_har.recordings.signals import ACC, GYRO, InputSpec

TARGETS = torch.arange(16) % 3


def example(name, **options):
    entry = MODELS[name]
    inputs = [InputSpec("imu", ACC + GYRO, 50.0, 128 if entry.features else 16)]
    inputs += [InputSpec("heart", ("ppg",), 20.0, 8)] * entry.multirate
    shape, options = Shape(tuple(inputs), 3), options or dict(entry.small)
    torch.manual_seed(0)
    windows = [torch.randn(len(TARGETS), spec.samples, len(spec.channels)) for spec in inputs]
    model, fresh = (build_model(name, shape, options=options).eval() for _ in range(2))
    fit_front(model, windows)
    return model, fresh, shape, windows


@pytest.mark.parametrize("name", [name for name, entry in MODELS.items() if entry.task == "classification"])
def test_every_classifier_loses_half_and_loads_again(name):
    model, fresh, shape, windows = example(name)
    before = model(*windows)
    result = prune_model(model, shape, 0.5, windows, TARGETS)
    front = not MODELS[name].features
    assert 0.38 < multiply_adds(result.model, shape, front=front) / multiply_adds(model, shape, front=front) <= 0.5
    assert bool(result.notes) != front
    assert parameters(result.model) < 0.8 * parameters(model)
    load_weights(fresh, load(save({key: value.contiguous() for key, value in result.model.state_dict().items()})))
    torch.testing.assert_close(fresh(*windows), result.model(*windows))
    assert torch.equal(model(*windows), before)
    fresh.train()(*windows).sum().backward()


def test_a_transformer_loses_layers_heads_units_and_width_and_can_be_pruned_again():
    model, fresh, shape, windows = example("imu-transformer", width=32, heads=8, layers=4, feed_forward=64)
    once = prune_model(model, shape, 0.8, windows, TARGETS).model
    layer = once.network.layers[0]
    assert len(once.network.layers) == 2
    assert layer.attention.query.out_features in range(4, 32, 4)
    assert layer.feed_forward.up.out_features < 64
    assert once.network.positions.shape[1] < 32
    twice = prune_model(once, shape, 0.5, windows, TARGETS).model
    assert multiply_adds(twice, shape) / multiply_adds(model, shape) == pytest.approx(0.09, abs=0.01)
    load_weights(fresh, twice.state_dict())
    torch.testing.assert_close(fresh(*windows), twice(*windows))


def test_units_that_do_nothing_go_first():
    model, _, shape, windows = example("edgenet", widths=(16,))
    with torch.no_grad():
        model.network.head.weight[:, 1::2] = 0
    pruned = prune_model(model, shape, 0.5, windows, TARGETS).model
    assert multiply_adds(pruned, shape) == 8 * (8 * 6 * 6 + 3)  # channels × (steps × inputs × taps + classes)
    torch.testing.assert_close(pruned(*windows), model(*windows), atol=1e-4, rtol=0)


def test_too_deep_a_cut_says_how_deep_it_can_go():
    model, _, shape, windows = example("edgenet", widths=(16,))
    with pytest.raises(TooDeep, match=r"Ask for 0\.75 or less"):
        prune_model(model, shape, 0.9, windows, TARGETS)
    assert prune_model(model, shape, 0.75, windows, TARGETS).model.network.head.in_features == 4
