import numpy as np
import pytest
import torch
from scipy import ndimage
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from edge_har.errors import EdgeHarError
from edge_har.models import Filter, FrontSettings
from edge_har.models.base import Classifier
from edge_har.models.front import Front, build_front
from edge_har.recordings.signals import InputSpec
from tests.models.helpers import imu, noise


@pytest.mark.parametrize(("kind", "scaler"), [("standard", StandardScaler()), ("range", MinMaxScaler((-1, 1)))])
def test_scaling_matches_scikit_learn_and_inverts(kind, scaler):
    windows = noise(300, 10, 6) * torch.arange(1, 7) + 9.8
    front = Front(imu(10), FrontSettings(scaling=kind))
    front.fit(windows)
    np.testing.assert_allclose(front(windows).reshape(-1, 6), scaler.fit_transform(windows.reshape(-1, 6)), atol=1e-4)
    torch.testing.assert_close(front.scaling.invert(front(windows)), windows)


@pytest.mark.parametrize(("settings", "share"), [({}, 0.25), ({"compand_mean": 0.1}, 0.1)])
def test_compand_is_the_root_of_the_motion_plus_a_share_of_the_mean(settings, share):
    front = Front(imu(2), FrontSettings(compand=True, scaling="none", **settings))
    window = torch.tensor([10 - 4.0, 10 + 4.0]).view(1, 2, 1).expand(1, 2, 6)
    np.testing.assert_allclose(front(window)[0, :, 0], [10 * share - 2, 10 * share + 2], atol=0.01)


@pytest.mark.parametrize("share", [-0.1, 2, float("nan")])
def test_a_senseless_share_of_the_mean_is_refused(share):
    with pytest.raises(EdgeHarError, match=r"front\.compand_mean must be from 0 to 1"):
        FrontSettings(compand_mean=share)


def test_a_constant_channel_is_not_amplified():
    front = Front(imu(10), FrontSettings())
    front.fit(torch.full((5, 10, 6), 9.81))
    torch.testing.assert_close(front(torch.full((1, 10, 6), 10.81)), torch.ones(1, 10, 6))


def test_a_filter_applies_to_the_streams_that_it_names():
    inputs = (imu(10), InputSpec("ppg", ("ppg",), 64.0, 20))
    settings = FrontSettings(filters=(Filter(kind="median", inputs=("ppg",)),), scaling="none")
    motion, pulse = build_front(inputs, settings)
    torch.testing.assert_close(motion(noise(2, 10, 6)), noise(2, 10, 6))
    expected = ndimage.median_filter(noise(2, 20, 1).numpy(), (1, 3, 1), mode="mirror")
    np.testing.assert_array_equal(pulse(noise(2, 20, 1)), expected)
    with pytest.raises(EdgeHarError, match="'ppg'"):
        build_front(inputs[:1], settings)


def test_it_stays_in_float32_under_autocast():
    front = Front(imu(), FrontSettings(filters=(Filter(kind="butterworth", low_hz=0.5),)))
    model, window = Classifier([front], torch.nn.Identity()), 0.01 * noise(2, 128, 6) + 9.8
    with torch.autocast("cpu", torch.bfloat16):
        mixed = model(window)
    assert torch.equal(mixed, front(window))
