"""SynSigGAN as Jaramillo et al. (Sensors, 2023) use it: a bidirectional grid LSTM against a small CNN."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from edge_har.models.base import Shape
from edge_har.models.forecast.steps import Generator, Noise, Readout, to_steps, with_room
from edge_har.models.recurrent import lstm


class SynSigGan(Generator):
    """The paper gives no sizes and does not say how it is conditioned. It reads the window plus noise here.

    A grid LSTM has one memory along time and another along depth. Ours is the form in which time goes first:
    each layer runs a BiLSTM, and an LSTM cell then carries the depth memory of every step to the next layer.
    """

    def __init__(
        self,
        shape: Shape,
        *,
        units: int = 50,
        layers: int = 2,
        latent: int = 8,
        critic_width: int = 32,
        stride: int = 1,
    ) -> None:
        super().__init__()
        self.channels, self.critic_width, self.stride = shape.channels, critic_width, stride
        self.embedding = nn.Linear(stride * shape.channels, 2 * units)
        self.noise = Noise(latent, 2 * units)
        self.layers = nn.ModuleList(_GridLayer(units) for _ in range(layers))
        self.readout = Readout(2 * units, shape, stride)

    def forward(self, window: Tensor) -> Tensor:
        hidden = memory = self.noise(self.embedding(with_room(to_steps(window, self.stride), self.readout.steps)))
        for layer in self.layers:
            hidden, memory = layer(hidden, memory)  # [batch, steps, 2 * units] each
        return self.readout(hidden)

    def new_critic(self) -> nn.Module:
        return _Critic(self.channels, self.critic_width)

    def critic_loss(self, verdicts: Tensor, real: bool) -> Tensor:
        return F.softplus(-verdicts if real else verdicts).mean()  # the logistic loss


class _GridLayer(nn.Module):
    def __init__(self, units: int) -> None:
        super().__init__()
        self.time = lstm(2 * units, units, bidirectional=True)
        self.depth = nn.Linear(4 * units, 8 * units)

    def forward(self, hidden: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        along_time, _ = self.time(hidden)
        enter, forget, candidate, leave = self.depth(torch.cat([hidden, along_time], -1)).chunk(4, -1)
        memory = forget.sigmoid() * memory + enter.sigmoid() * candidate.tanh()
        return leave.sigmoid() * memory.tanh(), memory


class _Critic(nn.Module):
    def __init__(self, channels: int, width: int) -> None:
        super().__init__()
        sizes = ((channels, width), (width, width), (width, 2 * width))
        self.convolutions = nn.Sequential(
            *(layer for size in sizes for layer in (nn.Conv1d(*size, 9, stride=3, padding=4), nn.LeakyReLU(0.2)))
        )
        self.head = nn.Linear(2 * width, 1)

    def forward(self, signal: Tensor) -> Tensor:
        return self.head(self.convolutions(signal.transpose(1, 2)).mean(2))
