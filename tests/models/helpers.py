import torch

from edge_har.models.base import Shape
from edge_har.recordings.signals import ACC, GYRO, InputSpec


def imu(samples=128, rate_hz=50.0, channels=ACC + GYRO):
    return InputSpec("imu", channels, rate_hz, samples)


def shape(samples=128, classes=6):
    return Shape((imu(samples),), classes)


def noise(*size, seed=0):
    return torch.randn(*size, generator=torch.Generator().manual_seed(seed))
