"""The IMU Transformer of Shavit and Klein (IEEE Access, 2021)."""

import torch
from torch import Tensor, nn

from edge_har.models.attention import EncoderLayer, pointwise_stem, token_head
from edge_har.models.base import Shape


class ImuTransformer(nn.Module):
    """Each sample is a token, and a learned class token gathers them. The defaults are the authors' configuration.

    Two options change only the cost of training. `attention_dropout` drops attention weights, as the authors do, and
    more than doubles the time on a CPU. `token_dropout`, which is ours, hides that share of each window's samples.
    """

    def __init__(
        self,
        shape: Shape,
        *,
        width: int = 64,
        layers: int = 6,
        heads: int = 8,
        feed_forward: int = 128,
        dropout: float = 0.1,
        attention_dropout: float = 0.0,
        token_dropout: float = 0.0,
    ) -> None:
        super().__init__()
        self.token_dropout = token_dropout
        self.stem = pointwise_stem(shape.channels, width)
        self.class_token = nn.Parameter(torch.zeros(1, width))
        self.positions = nn.Parameter(torch.empty(shape.samples + 1, width))
        self.layers = nn.ModuleList(
            EncoderLayer(
                width,
                heads=heads,
                feed_forward=feed_forward,
                activation=nn.GELU,
                dropout=dropout,
                attention_dropout=attention_dropout,
            )
            for _ in range(layers)
        )
        self.norm = nn.LayerNorm(width)
        self.head = token_head(width, shape.classes, dropout=dropout)
        for parameter in self.parameters():
            if parameter.dim() > 1:
                nn.init.xavier_uniform_(parameter)

    def forward(self, window: Tensor) -> Tensor:  # [batch, samples, channels]
        positions = self.positions[1:]
        if self.training and self.token_dropout:
            count = max(1, round(window.shape[1] * (1 - self.token_dropout)))
            kept = torch.rand_like(window[..., 0]).topk(count).indices  # [batch, count]
            window, positions = window.take_along_dim(kept[..., None], 1), nn.functional.embedding(kept, positions)
        start = (self.class_token + self.positions[:1]).expand(window.shape[0], -1, -1)
        tokens = torch.cat([start, self.stem(window) + positions], 1)  # [batch, 1 + samples, width]
        for index, layer in enumerate(self.layers, 1):
            tokens = layer(tokens, 1 if index == len(self.layers) else None)
        return self.head(self.norm(tokens[:, 0]))
