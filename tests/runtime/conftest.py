import pytest

from edge_har.recordings.signals import ACC, GYRO, InputSpec
from tests.runtime.helpers import make_bundle


@pytest.fixture(scope="session")
def classifier(tmp_path_factory):
    return make_bundle(tmp_path_factory.mktemp("classifier"))


@pytest.fixture(scope="session")
def six_axes(tmp_path_factory):
    inputs = (InputSpec("motion", ACC + GYRO, 50.0, 128),)
    return make_bundle(tmp_path_factory.mktemp("six_axes"), inputs=inputs, smoothing=0.5)


@pytest.fixture(scope="session")
def multi_rate(tmp_path_factory):
    inputs = (
        InputSpec("acc", ACC, 32.0, 128),
        InputSpec("ppg", ("ppg",), 64.0, 256),
        InputSpec("eda", ("eda",), 4.0, 16),
    )
    return make_bundle(tmp_path_factory.mktemp("multi_rate"), inputs=inputs)


@pytest.fixture(scope="session")
def forecaster(tmp_path_factory):
    return make_bundle(tmp_path_factory.mktemp("forecaster"), horizon=64)
