"""A forecasting network with its preprocessing, and the classifier that reads its forecast."""

from dataclasses import replace
from typing import Self, cast

import torch
from torch import Tensor, nn

from edge_har.errors import EdgeHarError
from edge_har.models.base import Classifier, Shape, in_float
from edge_har.models.front import Front


class Forecaster(nn.Module):
    """Raw window to forecast to logits of the coming activity.

    The network forecasts the signal's departure from the window's mean, in the front's scale. That mean and the
    scale fitted in training are all that turns it back into physical units, so nothing of the future is needed.
    """

    classifier: Classifier

    def __init__(self, front: Front, network: nn.Module, classifier: Classifier, shape: Shape) -> None:
        super().__init__()
        self.channels = shape.inputs[0].channels
        if front.spec.channels != self.channels:
            raise EdgeHarError('A forecaster continues the sensor\'s own channels. Set front.frame = "sensor".')
        self.front = nn.ModuleList([front])
        self.network = network
        self.attach(classifier, self.channels)

    def attach(self, classifier: Classifier, channels: tuple[str, ...]) -> None:
        """Let `classifier` read these channels of the forecast. It stays as it is while the network trains."""
        self.classifier = classifier.requires_grad_(False).eval()
        self.picks = None if channels == self.channels else [self.channels.index(name) for name in channels]

    def train(self, mode: bool = True) -> Self:
        super().train(mode)
        for module in self.classifier.modules():
            module.training = mode and isinstance(module, nn.RNNBase)  # cuDNN passes gradients back only then
        return self

    @property
    def gain(self) -> Tensor:
        """From physical units to the network's, for each channel."""
        return cast(Front, self.front[0]).scaling.gain

    def preprocess(self, window: Tensor) -> tuple[Tensor]:
        return (in_float(self.front[0], window),)

    def target(self, window: Tensor, future: Tensor) -> Tensor:
        """What the network should give for `future`."""
        return (future - window.mean(1, keepdim=True)) * self.gain

    def physical(self, window: Tensor, output: Tensor) -> Tensor:
        """The inverse of `target`."""
        return output.float() / self.gain + window.mean(1, keepdim=True)

    def forecast(self, window: Tensor) -> Tensor:
        return self.physical(window, self.network(*self.preprocess(window)))

    def classify(self, signal: Tensor) -> Tensor:
        """Logits for `[batch, horizon, channels]` in physical units, whether forecast or true."""
        return self.classifier(self._picked(signal))

    def forward(self, window: Tensor) -> Tensor:
        return self.classify(self.forecast(window))

    def deployed(self, window: Tensor) -> tuple[Tensor, ...]:
        """What an exported file computes: the forecast, and the probabilities of the coming activity."""
        forecast = self.forecast(window)
        return (forecast, *self.classifier.deployed(self._picked(forecast)))

    def _picked(self, signal: Tensor) -> Tensor:
        return signal if self.picks is None else torch.cat([signal[..., i : i + 1] for i in self.picks], -1)


def with_horizon(shape: Shape) -> Shape:
    """Unless it is told otherwise, a forecaster looks as far ahead as it looks back."""
    return replace(shape, horizon=shape.horizon or shape.samples)


def future_shape(shape: Shape) -> Shape:
    """What the classifier of a forecaster of `shape` is built for."""
    return Shape((replace(shape.inputs[0], samples=shape.horizon),), shape.classes)
