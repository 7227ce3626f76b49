"""Acceleration in a frame found from the window itself, so that turning the sensor changes nothing."""

from dataclasses import replace

import torch
from torch import Tensor, nn

from edge_har.errors import EdgeHarError
from edge_har.recordings.signals import ACC, InputSpec


class GravityFrame(nn.Module):
    """`acc_x, acc_y, acc_z` to the motion along gravity, across it, and in all.

    Up is the window's mean. Forward is the horizontal direction that moves with the vertical one, as it does in
    a step; where nothing does, that channel fades to zero instead of picking a direction from noise.
    """

    def __init__(self, spec: InputSpec) -> None:
        super().__init__()
        if spec.channels != ACC:
            raise EdgeHarError(
                f'front.frame = "gravity" takes exactly {", ".join(ACC)}, not {", ".join(spec.channels)}. '
                'Set data.channels = ["acc"].'
            )
        self.spec = replace(spec, channels=("vertical", "forward", "horizontal", "magnitude"))

    def forward(self, window: Tensor) -> Tensor:  # [batch, samples, 3] -> [batch, samples, 4]
        mean = window.mean(1, keepdim=True)
        up = mean / _length(mean, 1e-6)
        motion = window - mean
        vertical = (motion * up).sum(-1, keepdim=True)
        across = motion - vertical * up
        swing = (across * vertical).mean(1, keepdim=True)
        forward = (across * (swing / _length(swing, 1e-2))).sum(-1, keepdim=True)
        return torch.cat([vertical, forward, _length(across, 1e-6), _length(window, 1e-6)], -1)


def _length(vectors: Tensor, floor: float) -> Tensor:
    return ((vectors * vectors).sum(-1, keepdim=True) + floor).sqrt()
