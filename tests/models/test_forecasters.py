import pytest
import torch

from edge_har.errors import EdgeHarError
from edge_har.models import MODELS, FrontSettings
from edge_har.models.base import Shape
from edge_har.models.build import build_model, fit_front
from tests.models.helpers import imu, noise

FORECASTERS = [name for name, entry in MODELS.items() if entry.task == "forecasting"]


@pytest.mark.parametrize("name", FORECASTERS)
@pytest.mark.parametrize(("samples", "horizon"), [(32, 32), (37, 10), (10, 37)])
def test_any_horizon_is_forecast_the_same_way_twice(name, samples, horizon):
    model = build_model(name, Shape((imu(samples),), 3, horizon), options=MODELS[name].small).eval()
    windows = noise(4, samples, 6)
    forecast, probabilities = model.deployed(windows)
    assert (forecast.shape, probabilities.shape) == ((4, horizon, 6), (4, 3))
    torch.testing.assert_close(model.deployed(windows[2:3])[0], forecast[2:3], atol=1e-5, rtol=1e-4)
    torch.testing.assert_close(probabilities, model.classify(forecast).softmax(-1))


def test_the_papers_sizes_are_the_defaults():
    def parameters(name):
        return sum(p.numel() for p in build_model(name, Shape((imu(256, 100.0),), 5, 256)).network.parameters())

    def lstm(inputs, units):
        return 4 * units * (inputs + units + 2)

    assert parameters("seq2seq-lstm") == lstm(6, 100) + lstm(100, 100) + 101 * 6
    assert parameters("conv2lstm") == 37 * 32 + 193 * 32 + lstm(32, 256) + lstm(256, 256) + 257 * 6


def test_a_perfect_network_gives_the_future_in_physical_units():
    model = build_model("seq2seq-lstm", Shape((imu(16),), 3, 8), front=FrontSettings(scaling="range"))
    window, future = 5 * noise(9, 16, 6) + 9.8, 5 * noise(9, 8, 6, seed=1)
    fit_front(model, [window])
    torch.testing.assert_close(model.physical(window, model.target(window, future)), future, atol=1e-5, rtol=1e-5)


def test_the_gravity_frame_is_refused():
    with pytest.raises(EdgeHarError, match="frame"):
        build_model("edge-forecaster", Shape((imu(),), 3), front=FrontSettings(frame="gravity"))
