"""The multi-stream Transformer of Iftode and Foșalău (2024)."""

from typing import Literal

import torch
from torch import Tensor, nn

from edge_har.models.attention import EncoderLayer, sinusoids
from edge_har.models.base import Shape


class MultistreamTransformer(nn.Module):
    """Each channel's whole window, at its own rate, becomes one token through its own dense layer.

    The paper does not give the feed-forward size; we use twice the width.
    """

    positions: Tensor

    def __init__(
        self,
        shape: Shape,
        *,
        width: int = 256,
        layers: int = 4,
        heads: int = 8,
        feed_forward: int = 512,
        positions: Literal["learned", "sinusoidal"] = "learned",
        dropout: float = 0.2,
    ) -> None:
        super().__init__()
        self.embeddings = nn.ModuleList(nn.Linear(spec.samples, width) for spec in shape.inputs for _ in spec.channels)
        self.dropout = nn.Dropout(dropout)
        if positions == "learned":
            self.positions = nn.Parameter(0.02 * torch.randn(len(self.embeddings), width))
        else:
            self.register_buffer("positions", sinusoids(len(self.embeddings), width))
        self.layers = nn.ModuleList(
            EncoderLayer(width, heads=heads, feed_forward=feed_forward, activation=nn.ReLU, dropout=dropout)
            for _ in range(layers)
        )
        self.head = nn.Linear(width, shape.classes)

    def forward(self, *windows: Tensor) -> Tensor:  # each [batch, its samples, its channels]
        streams = [window.transpose(1, 2).contiguous() for window in windows]
        # Slices, because the TFLite converter fails on a split into one piece.
        signals = [stream[:, row : row + 1] for stream in streams for row in range(stream.shape[1])]
        tokens = torch.cat([embed(signal) for embed, signal in zip(self.embeddings, signals, strict=True)], 1)
        tokens = self.dropout(tokens.relu()) + self.positions  # [batch, all channels, width]
        for layer in self.layers:
            tokens = layer(tokens)
        return self.head(tokens.mean(1))
