"""Layers shared by the Transformer models. Tokens are `[batch, tokens, width]` throughout.

Every size is read from the weights, so that a pruned layer needs no other change.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from edge_har.errors import EdgeHarError


def sinusoids(tokens: int, width: int) -> Tensor:
    """The positions of "Attention is all you need": `[tokens, width]`, sines and cosines in turn."""
    angles = torch.arange(tokens)[:, None] * 10_000.0 ** (-torch.arange(0, width, 2) / width)
    return torch.stack([angles.sin(), angles.cos()], -1).flatten(1)[:, :width].contiguous()


class Rotary(nn.Module):
    """Turns queries and keys by an angle that grows with time, so that their product depends on the offset alone."""

    cos: Tensor
    sin: Tensor

    def __init__(self, tokens: int, head_size: int) -> None:
        super().__init__()
        if head_size % 2:
            raise EdgeHarError(f"Relative positions need an even width / heads, not {head_size}. Change either option.")
        angles = torch.arange(tokens)[:, None] * 10_000.0 ** (-torch.arange(0, head_size, 2) / head_size)
        self.register_buffer("cos", torch.cat([angles.cos(), angles.cos()], -1), persistent=False)
        self.register_buffer("sin", torch.cat([-angles.sin(), angles.sin()], -1), persistent=False)

    def forward(self, heads: Tensor) -> Tensor:  # [batch, heads, tokens, head size]
        tokens = heads.shape[2]
        first, second = heads.chunk(2, -1)
        return heads * self.cos[:tokens] + torch.cat([second, first], -1) * self.sin[:tokens]


class SelfAttention(nn.Module):
    """Multi-head self-attention. `rotary_tokens` turns on relative positions for up to that many tokens."""

    def __init__(self, width: int, *, heads: int, dropout: float = 0.0, rotary_tokens: int = 0) -> None:
        super().__init__()
        if width % heads:
            raise EdgeHarError(f"A width of {width} cannot be split into {heads} heads. Make it a multiple of heads.")
        self.head_size = width // heads
        self.dropout = dropout
        self.query = nn.Linear(width, width)
        self.key = nn.Linear(width, width)
        self.value = nn.Linear(width, width)
        self.out = nn.Linear(width, width)
        self.rotary = Rotary(rotary_tokens, self.head_size) if rotary_tokens else nn.Identity()

    def forward(self, tokens: Tensor, keep: int | None = None) -> Tensor:
        """With `keep`, only the first `keep` tokens are answered. They still attend to all."""
        query = self.rotary(self._split(self.query(first(tokens, keep))))
        key = self.rotary(self._split(self.key(tokens)))
        value = self._split(self.value(tokens))
        mixed = F.scaled_dot_product_attention(query, key, value, dropout_p=self.dropout if self.training else 0.0)
        return self.out(mixed.transpose(1, 2).flatten(2))

    def _split(self, tokens: Tensor) -> Tensor:
        return tokens.unflatten(2, (-1, self.head_size)).transpose(1, 2)  # [batch, heads, tokens, head size]


class FeedForward(nn.Module):
    def __init__(self, width: int, *, hidden: int, activation: type[nn.Module], dropout: float) -> None:
        super().__init__()
        self.up = nn.Linear(width, hidden)
        self.activation = activation()
        self.dropout = nn.Dropout(dropout)
        self.down = nn.Linear(hidden, width)

    def forward(self, tokens: Tensor) -> Tensor:
        return self.down(self.dropout(self.activation(self.up(tokens))))


class EncoderLayer(nn.Module):
    """A post-norm Transformer layer: `nn.TransformerEncoderLayer`, able to skip the tokens that nothing reads."""

    def __init__(
        self,
        width: int,
        *,
        heads: int,
        feed_forward: int,
        activation: type[nn.Module],
        dropout: float,
        attention_dropout: float = 0.0,
    ) -> None:
        super().__init__()
        self.attention = SelfAttention(width, heads=heads, dropout=attention_dropout)
        self.attention_norm = nn.LayerNorm(width)
        self.feed_forward = FeedForward(width, hidden=feed_forward, activation=activation, dropout=dropout)
        self.feed_forward_norm = nn.LayerNorm(width)
        self.dropout = nn.Dropout(dropout)

    def forward(self, tokens: Tensor, keep: int | None = None) -> Tensor:
        tokens = self.attention_norm(first(tokens, keep) + self.dropout(self.attention(tokens, keep)))
        return self.feed_forward_norm(tokens + self.dropout(self.feed_forward(tokens)))


def first(tokens: Tensor, keep: int | None) -> Tensor:
    return tokens if keep is None else tokens[:, :keep]


def pointwise_stem(channels: int, width: int) -> nn.Sequential:
    """Four kernel-1 convolutions with GELU. With the channels last, each is a dense layer."""
    sizes = (channels, width, width, width)
    return nn.Sequential(*(layer for size in sizes for layer in (nn.Linear(size, width), nn.GELU())))


def token_head(width: int, classes: int, *, dropout: float) -> nn.Sequential:
    """Shavit and Klein's classifier on one token."""
    hidden = max(width // 4, 8)
    return nn.Sequential(
        nn.LayerNorm(width), nn.Linear(width, hidden), nn.GELU(), nn.Dropout(dropout), nn.Linear(hidden, classes)
    )
