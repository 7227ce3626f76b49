import numpy as np
import pytest
from scipy import ndimage, signal

from edge_har.errors import EdgeHarError
from edge_har.models import Filter
from edge_har.models.filters import Convolution, Matrix, build_filter
from tests.models.helpers import imu, noise


@pytest.mark.parametrize(
    ("settings", "reference"),
    [
        *(
            (Filter(kind="median", size=n), lambda x, n=n: ndimage.median_filter(x, (1, n, 1), mode="mirror"))
            for n in (1, 3, 5, 15)
        ),
        (Filter(kind="moving_average", size=5), lambda x: ndimage.uniform_filter1d(x, 5, axis=1, mode="mirror")),
        (Filter(kind="savgol", size=9, order=3), lambda x: signal.savgol_filter(x, 9, 3, axis=1, mode="mirror")),
        (Filter(kind="remove_mean"), lambda x: signal.detrend(x, axis=1, type="constant")),
    ],
)
def test_matches_scipy(settings, reference):
    window = noise(3, 40, 6)
    np.testing.assert_allclose(build_filter(settings, imu(40))(window), reference(window.numpy()), atol=1e-5)


@pytest.mark.parametrize(
    ("low_hz", "high_hz", "band", "samples", "form"),
    [
        (None, 20, "lowpass", 128, Convolution),
        (None, 0.3, "lowpass", 128, Matrix),
        (0.5, None, "highpass", 50, Matrix),
        (1, 8, "bandpass", 128, Matrix),
        (0.3, None, "highpass", 300, Convolution),
    ],
)
def test_butterworth_is_scipys_forward_backward_pass(low_hz, high_hz, band, samples, form):
    window = noise(2, samples, 6) + 9.8
    module = build_filter(Filter(kind="butterworth", order=3, low_hz=low_hz, high_hz=high_hz), imu(samples))
    sections = signal.butter(3, np.squeeze([hz for hz in (low_hz, high_hz) if hz]), band, fs=50, output="sos")
    mirrored = np.pad(window.double().numpy(), ((0, 0), (2000, 2000), (0, 0)), mode="reflect")
    assert isinstance(module, form)
    np.testing.assert_allclose(module(window), signal.sosfiltfilt(sections, mirrored, axis=1)[:, 2000:-2000], atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (Filter(kind="median", size=4), "odd"),
        (Filter(kind="median", size=17), "1 to 15"),
        (Filter(kind="moving_average", size=-1), "odd"),
        (Filter(kind="savgol", size=41), "1 to 40"),
        (Filter(kind="savgol", size=3, order=3), "order below the size"),
        (Filter(kind="butterworth"), "one or both"),
        (Filter(kind="butterworth", high_hz=25), "below 25 Hz"),
        (Filter(kind="butterworth", low_hz=5, high_hz=2), "rising order"),
        (Filter(kind="butterworth", high_hz=2, order=0), "order 0"),
    ],
)
def test_a_senseless_filter_is_refused(settings, message):
    with pytest.raises(EdgeHarError, match=message):
        build_filter(settings, imu(40))
