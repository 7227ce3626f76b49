"""TTS-GAN as Jaramillo et al. (Sensors, 2023) use it: Transformers on both sides, and a least-squares loss."""

from functools import partial

import torch
from torch import Tensor, nn

from edge_har.models.attention import FeedForward, SelfAttention
from edge_har.models.base import Shape
from edge_har.models.forecast.steps import Generator, Noise, Readout, count_steps, to_steps, with_room

_CRITIC_PATCH = 16  # samples in one of the critic's tokens


class TtsGan(Generator):
    """The paper does not say how it is conditioned. Each token here is a step of the window plus noise.

    The depth, the feed-forward size, the dropout and the critic's patches are our choices.
    """

    def __init__(
        self,
        shape: Shape,
        *,
        width: int = 100,
        heads: int = 5,
        layers: int = 3,
        dropout: float = 0.1,
        latent: int = 8,
        stride: int = 1,
    ) -> None:
        super().__init__()
        self.shape, self.stride = shape, stride
        self.new_encoder = partial(_Encoder, width=width, heads=heads, layers=layers, dropout=dropout)
        self.embedding = nn.Linear(stride * shape.channels, width)
        self.noise = Noise(latent, width)
        self.encoder = self.new_encoder(count_steps(max(shape.samples, shape.horizon), stride))
        self.readout = Readout(width, shape, stride)  # the paper's 1 × 1 convolution

    def forward(self, window: Tensor) -> Tensor:
        tokens = self.embedding(with_room(to_steps(window, self.stride), self.readout.steps))
        return self.readout(self.encoder(self.noise(tokens)))

    def new_critic(self) -> nn.Module:
        tokens = count_steps(self.shape.samples + self.shape.horizon, _CRITIC_PATCH)
        return _Critic(self.shape.channels, self.new_encoder(tokens))

    def critic_loss(self, verdicts: Tensor, real: bool) -> Tensor:
        return (verdicts - float(real)).square().mean()


class _Block(nn.Module):
    def __init__(self, width: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.attention = nn.Sequential(nn.LayerNorm(width), SelfAttention(width, heads=heads), nn.Dropout(dropout))
        feed_forward = FeedForward(width, hidden=2 * width, activation=nn.GELU, dropout=0.0)
        self.feed_forward = nn.Sequential(nn.LayerNorm(width), feed_forward, nn.Dropout(dropout))

    def forward(self, tokens: Tensor) -> Tensor:
        tokens = tokens + self.attention(tokens)
        return tokens + self.feed_forward(tokens)


class _Encoder(nn.Module):
    def __init__(self, tokens: int, *, width: int, heads: int, layers: int, dropout: float) -> None:
        super().__init__()
        self.positions = nn.Parameter(0.5 * torch.randn(tokens, width))
        self.blocks = nn.Sequential(*(_Block(width, heads, dropout) for _ in range(layers)))

    def forward(self, tokens: Tensor) -> Tensor:  # [batch, tokens, width]
        return self.blocks(tokens + self.positions)


class _Critic(nn.Module):
    def __init__(self, channels: int, encoder: _Encoder) -> None:
        super().__init__()
        width = encoder.positions.shape[1]
        self.embedding = nn.Linear(_CRITIC_PATCH * channels, width)
        self.encoder = encoder
        self.head = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 1))

    def forward(self, signal: Tensor) -> Tensor:
        return self.head(self.encoder(self.embedding(to_steps(signal, _CRITIC_PATCH))).mean(1))
