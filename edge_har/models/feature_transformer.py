"""The Transformer on the 561 features of Zhang et al."""

from typing import Literal

import torch
from torch import Tensor, nn

from edge_har.errors import EdgeHarError
from edge_har.models.attention import EncoderLayer, sinusoids
from edge_har.models.base import Shape


class FeatureTransformer(nn.Module):
    """The paper gives no sizes, nor how the vector becomes tokens.

    We cut it into `tokens` runs of neighbouring columns, and give each run its own dense layer.
    """

    positions: Tensor

    def __init__(
        self,
        shape: Shape,
        *,
        tokens: int = 4,
        width: int = 64,
        layers: int = 2,
        heads: int = 4,
        feed_forward: int = 128,
        hidden: int = 64,
        pooling: Literal["mean", "max"] = "mean",
        dropout: float = 0.1,
        input_dropout: float = 0.0,
    ) -> None:
        super().__init__()
        if tokens > shape.channels:
            raise EdgeHarError(f"{shape.channels} features cannot make {tokens} tokens. Lower the option tokens.")
        self.pooling = pooling
        self.input_dropout = nn.Dropout(input_dropout)
        runs = torch.arange(shape.channels).tensor_split(tokens)
        self.embeddings = nn.ModuleList(nn.Linear(len(run), width) for run in runs)
        self.runs = [len(run) for run in runs]
        self.embedded = nn.Sequential(nn.LayerNorm(width), nn.ReLU(), nn.Dropout(dropout))
        self.register_buffer("positions", sinusoids(tokens, width))
        self.layers = nn.ModuleList(
            EncoderLayer(width, heads=heads, feed_forward=feed_forward, activation=nn.ReLU, dropout=dropout)
            for _ in range(layers)
        )
        self.head = nn.Sequential(
            nn.Linear(width, hidden),
            nn.LayerNorm(hidden),
            nn.ReLU(),
            nn.Dropout(dropout),
            nn.Linear(hidden, shape.classes),
        )

    def forward(self, features: Tensor) -> Tensor:  # [batch, 1, 561]
        features = self.input_dropout(features)
        runs = features.split(self.runs, -1) if len(self.runs) > 1 else [features]  # TFLite cannot split into one
        tokens = torch.cat([embed(run) for embed, run in zip(self.embeddings, runs, strict=True)], 1)
        tokens = self.embedded(tokens) + self.positions  # [batch, tokens, width]
        for layer in self.layers:
            tokens = layer(tokens)
        return self.head(tokens.mean(1) if self.pooling == "mean" else tokens.amax(1))
