"""edgenet: a small network made of the operators that are fastest in int8 on ARM.

A strided convolution, strided depthwise-separable blocks, a mean over time and one dense layer. Every kernel
exceeds its stride by an even number, so its symmetric padding is TFLite's SAME and needs no PAD operator.
"""

import torch
from torch import Tensor, nn

from edge_har.errors import EdgeHarError
from edge_har.models.base import Shape


class EdgeNet(nn.Module):
    """`span_dropout` changes only training: it blanks a random stretch of each window, up to that share of it."""

    def __init__(
        self,
        shape: Shape,
        *,
        widths: tuple[int, ...] = (24, 32, 48, 64),
        stem_stride: int = 2,
        kernel: int = 8,
        dropout: float = 0.1,
        span_dropout: float = 0.0,
    ) -> None:
        super().__init__()
        if not widths or min(*widths, stem_stride) < 1 or kernel < 2 or kernel % 2:
            raise EdgeHarError(
                f"edgenet needs positive widths and stem_stride and an even kernel, not {widths}, {stem_stride} "
                f"and {kernel}."
            )
        self.span_dropout = span_dropout
        stride = min(stem_stride, shape.samples)
        self.stem = _convolution(shape.channels, widths[0], stride + 4, stride)
        steps = shape.samples // stride
        blocks = []
        for before, after in zip(widths, widths[1:], strict=False):  # noqa: RUF007
            stride = 2 if steps >= 8 else 1
            depthwise = _convolution(before, before, kernel + stride % 2, stride, groups=before)
            blocks.append(nn.Sequential(*depthwise, *_convolution(before, after, 1, 1)))
            steps //= stride
        self.blocks = nn.Sequential(*blocks)
        self.dropout = nn.Dropout(dropout)
        self.head = nn.Linear(widths[-1], shape.classes)

    def forward(self, window: Tensor) -> Tensor:
        if self.training and self.span_dropout:
            window = _without_a_span(window, self.span_dropout)
        plane = window.unsqueeze(1).permute(0, 3, 1, 2)  # [batch, channels, 1, samples], channels last in memory
        features = self.blocks(self.stem(plane))  # [batch, widths[-1], 1, steps]
        return self.head(self.dropout(features.mean((2, 3))))


def _without_a_span(window: Tensor, most: float) -> Tensor:
    batch, samples, _ = window.shape
    share, place = torch.rand(2, batch, 1, 1, device=window.device)
    length = (share * most * samples).floor()
    start = (place * (samples - length + 1)).floor()
    steps = torch.arange(samples, device=window.device)[:, None]
    return window.masked_fill((steps >= start) & (steps < start + length), 0)


def _convolution(before: int, after: int, kernel: int, stride: int, groups: int = 1) -> nn.Sequential:
    padding = (0, (kernel - stride) // 2)
    return nn.Sequential(
        nn.Conv2d(before, after, (1, kernel), (1, stride), padding, groups=groups, bias=False),
        nn.BatchNorm2d(after),
        nn.ReLU(),
    )
