"""The Transformer-BiLSTM of Sun et al. (2024)."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from edge_har.models.attention import EncoderLayer, sinusoids
from edge_har.models.base import Shape
from edge_har.models.recurrent import lstm


class RampAttention(nn.Module):
    """Pools the steps by attention. A ramp from 0 to 1 is added to the values, so the result tells when it looked."""

    ramp: Tensor

    def __init__(self, samples: int, width: int) -> None:
        super().__init__()
        self.ask = nn.Linear(width, width)
        self.register_buffer("ramp", torch.linspace(0, 1, samples)[:, None], persistent=False)

    def forward(self, steps: Tensor) -> Tensor:  # [batch, samples, width]
        query = self.ask(steps.mean(1, keepdim=True))
        return F.scaled_dot_product_attention(query[:, None], steps[:, None], (steps + self.ramp)[:, None]).flatten(1)


class TransformerBiLstm(nn.Module):
    """Encoder, a dense layer on each step, two BiLSTMs with residual sums, attention, a dense classifier.

    `transformer`, `bilstm` and `attention` switch each part off for the paper's four ablations; without attention
    the steps are averaged. The paper gives no sizes for the encoder, and does not say what the attention's query is:
    we project the mean step.
    """

    positions: Tensor

    def __init__(
        self,
        shape: Shape,
        *,
        transformer: bool = True,
        bilstm: bool = True,
        attention: bool = True,
        width: int = 64,
        layers: int = 1,
        heads: int = 4,
        feed_forward: int = 128,
        units: int = 64,
        dropout: float = 0.1,
    ) -> None:
        super().__init__()
        self.embedding = nn.Linear(shape.channels, width) if transformer else None
        if transformer:
            self.register_buffer("positions", sinusoids(shape.samples, width))
        self.layers = nn.ModuleList(
            EncoderLayer(width, heads=heads, feed_forward=feed_forward, activation=nn.ReLU, dropout=dropout)
            for _ in range(layers if transformer else 0)
        )
        self.dense = nn.Linear(width if transformer else shape.channels, 2 * units)
        self.recurrent = nn.ModuleList(lstm(2 * units, units, bidirectional=True) for _ in range(2 if bilstm else 0))
        self.pool = RampAttention(shape.samples, 2 * units) if attention else None
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(2 * units, shape.classes))

    def forward(self, steps: Tensor) -> Tensor:  # [batch, samples, channels]
        if self.embedding is not None:
            steps = self.embedding(steps) + self.positions
        for layer in self.layers:
            steps = layer(steps)
        steps = self.dense(steps).relu()  # [batch, samples, 2 * units]
        for layer in self.recurrent:
            steps = steps + layer(steps)[0]
        return self.head(steps.mean(1) if self.pool is None else self.pool(steps))
