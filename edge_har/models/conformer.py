"""The Conformer for activity recognition of Kim et al. (Sensors, 2022)."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from edge_har.errors import EdgeHarError
from edge_har.models.attention import FeedForward, SelfAttention, first, pointwise_stem, token_head
from edge_har.models.base import Shape


class ConvolutionModule(nn.Module):
    """Pointwise convolution, gated linear unit, depthwise convolution, BatchNorm, Swish, pointwise convolution."""

    def __init__(self, width: int, *, inner: int, kernel: int) -> None:
        super().__init__()
        self.up = nn.Linear(width, inner)
        self.gate = nn.Linear(width, inner)
        self.depthwise = nn.Conv2d(inner, inner, (1, kernel), padding=(0, kernel // 2), groups=inner, bias=False)
        self.norm = nn.BatchNorm2d(inner)
        self.down = nn.Linear(inner, width)

    def forward(self, tokens: Tensor, keep: int | None = None) -> Tensor:
        gated = self.up(tokens) * self.gate(tokens).sigmoid()
        planes = gated.unsqueeze(1).permute(0, 3, 1, 2)  # [batch, inner, 1, samples], still channels-last in memory
        mixed = self.norm(self.depthwise(planes)).permute(0, 2, 3, 1).squeeze(1)
        return self.down(F.silu(first(mixed, keep)))


class ConformerBlock(nn.Module):
    """Half feed-forward, attention, convolution, half feed-forward, LayerNorm."""

    def __init__(
        self,
        width: int,
        *,
        samples: int,
        heads: int,
        hidden: int,
        kernel: int,
        dropout: float,
        attention_dropout: float,
    ) -> None:
        super().__init__()
        self.reach = kernel // 2
        self.before_norm = nn.LayerNorm(width)
        self.before = FeedForward(width, hidden=hidden, activation=nn.SiLU, dropout=dropout)
        self.attention_norm = nn.LayerNorm(width)
        self.attention = SelfAttention(width, heads=heads, dropout=attention_dropout, rotary_tokens=samples)
        self.convolution_norm = nn.LayerNorm(width)
        self.convolution = ConvolutionModule(width, inner=width, kernel=kernel)
        self.after_norm = nn.LayerNorm(width)
        self.after = FeedForward(width, hidden=hidden, activation=nn.SiLU, dropout=dropout)
        self.norm = nn.LayerNorm(width)
        self.dropout = nn.Dropout(dropout)

    def forward(self, tokens: Tensor, keep: int | None = None) -> Tensor:
        """With `keep`, only the first `keep` steps come out, and each part computes only what they depend on."""
        near = None if keep is None else keep + self.reach
        tokens = tokens + 0.5 * self.dropout(self.before(self.before_norm(tokens)))
        tokens = first(tokens, near) + self.dropout(self.attention(self.attention_norm(tokens), near))
        tokens = first(tokens, keep) + self.dropout(self.convolution(self.convolution_norm(tokens), keep))
        return self.norm(tokens + 0.5 * self.dropout(self.after(self.after_norm(tokens))))


class Conformer(nn.Module):
    """The IMU Transformer's stem and head around Conformer blocks. The head reads time step 0.

    The paper gives neither the depthwise kernel nor the form of the relative positions. We use 31 taps and rotary
    positions, which need no table of offsets in the exported file.

    `crop_dropout` is ours and changes only training: that share of the batches is cut to a random quarter of the
    window, which costs a third as much.
    """

    def __init__(
        self,
        shape: Shape,
        *,
        width: int = 256,
        layers: int = 2,
        heads: int = 16,
        expansion: int = 2,
        kernel: int = 31,
        dropout: float = 0.1,
        attention_dropout: float = 0.0,
        crop_dropout: float = 0.0,
    ) -> None:
        super().__init__()
        if kernel % 2 == 0 or kernel < 3:
            raise EdgeHarError(f"conformer's option kernel must be odd and at least 3, not {kernel}.")
        self.crop_dropout = crop_dropout
        self.stem = pointwise_stem(shape.channels, width)
        self.layers = nn.ModuleList(
            ConformerBlock(
                width,
                samples=shape.samples,
                heads=heads,
                hidden=expansion * width,
                kernel=kernel,
                dropout=dropout,
                attention_dropout=attention_dropout,
            )
            for _ in range(layers)
        )
        self.head = token_head(width, shape.classes, dropout=dropout)
        for layer in self.stem:
            if isinstance(layer, nn.Linear):
                nn.init.kaiming_uniform_(layer.weight)  # torch's default shrinks the signal in each of four layers

    def forward(self, window: Tensor) -> Tensor:  # [batch, samples, channels]
        if self.training and self.crop_dropout and torch.rand(()) < self.crop_dropout:
            length = min(window.shape[1], max(window.shape[1] // 4, 2))
            start = int(torch.randint(window.shape[1] - length + 1, ()))
            window = window[:, start : start + length]
        tokens = self.stem(window)  # [batch, samples, width]
        for index, layer in enumerate(self.layers, 1):
            tokens = layer(tokens, 1 if index == len(self.layers) else None)
        return self.head(tokens[:, 0])
