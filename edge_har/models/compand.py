"""Evens out small and large motion before a network sees it."""

from torch import Tensor, nn

_KNEE = 0.01  # in the channel's own unit; smaller motion is sensor noise, and passes linearly


class Compand(nn.Module):
    """The signed square root of the motion around the window's mean, plus a share of that mean.

    Sitting and standing differ by a sway a hundred times smaller than a step. On a linear scale that is less than
    one int8 level, and a network learns the sensor's tilt instead, which differs from person to person.
    """

    def __init__(self, mean_share: float) -> None:
        super().__init__()
        self.mean_share = mean_share

    def forward(self, window: Tensor) -> Tensor:  # [batch, samples, channels]
        mean = window.mean(1, keepdim=True)
        motion = window - mean
        return motion * (motion.abs() + _KNEE).rsqrt() + self.mean_share * mean
