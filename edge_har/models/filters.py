"""Filters over one window `[batch, samples, channels]`, from operators that both converters take.

None shifts the signal in time. Beyond its ends the window is mirrored (SciPy's mode "mirror").
"""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional as F

from edge_har.errors import EdgeHarError
from edge_har.models.settings import Filter
from edge_har.recordings.signals import InputSpec

_TAIL = 1e-6  # the share of a kernel's weight that may be cut from its ends
_MATRIX_SAMPLES = 256  # a longer window's matrix would outweigh most networks
_LARGEST_MEDIAN = 15  # its operators grow with the square of the size


class Mirror(nn.Module):
    """Extends a window by `reach` mirrored samples at each end."""

    index: Tensor

    def __init__(self, samples: int, reach: int) -> None:
        super().__init__()
        self.register_buffer("index", torch.from_numpy(_mirrored(samples, reach)), persistent=False)

    def forward(self, window: Tensor) -> Tensor:
        return window.index_select(1, self.index)


class Convolution(nn.Module):
    """A linear filter with a short kernel."""

    kernel: Tensor

    def __init__(self, kernel: NDArray[np.float64], spec: InputSpec) -> None:
        super().__init__()
        self.mirror = Mirror(spec.samples, len(kernel) // 2)
        weight = torch.tensor(kernel, dtype=torch.float32).repeat(len(spec.channels), 1, 1, 1)
        self.register_buffer("kernel", weight, persistent=False)  # [channels, 1, 1, taps]

    def forward(self, window: Tensor) -> Tensor:
        planes = self.mirror(window).unsqueeze(1).permute(0, 3, 1, 2)  # [batch, channels, 1, samples]
        return F.conv2d(planes, self.kernel, groups=self.kernel.shape[0]).permute(0, 2, 3, 1).squeeze(1)


class Matrix(nn.Module):
    """A linear filter whose kernel is about as long as the window."""

    matrix: Tensor

    def __init__(self, kernel: NDArray[np.float64], spec: InputSpec) -> None:
        super().__init__()
        sources = np.lib.stride_tricks.sliding_window_view(_mirrored(spec.samples, len(kernel) // 2), len(kernel))
        matrix = np.stack([np.bincount(row, kernel, spec.samples) for row in sources])
        self.register_buffer("matrix", torch.tensor(matrix, dtype=torch.float32), persistent=False)

    def forward(self, window: Tensor) -> Tensor:
        return F.linear(window.transpose(1, 2), self.matrix).transpose(1, 2)


class Median(nn.Module):
    """A running median from minima and maxima alone."""

    def __init__(self, size: int, spec: InputSpec) -> None:
        super().__init__()
        self.size = size
        self.mirror = Mirror(spec.samples, size // 2)

    def forward(self, window: Tensor) -> Tensor:
        extended = self.mirror(window)
        values = [extended[:, shift : shift + window.shape[1]] for shift in range(self.size)]
        for _ in range(self.size // 2):  # drop the largest, until the median is the largest left
            largest, rest = values[0], []
            for value in values[1:]:
                rest.append(torch.minimum(largest, value))
                largest = torch.maximum(largest, value)
            values = rest
        median = values[0]
        for value in values[1:]:
            median = torch.maximum(median, value)
        return median


class RemoveMean(nn.Module):
    def forward(self, window: Tensor) -> Tensor:
        return window - window.mean(1, keepdim=True)


def build_filter(settings: Filter, spec: InputSpec) -> nn.Module:
    if settings.kind == "remove_mean":
        return RemoveMean()
    if settings.kind == "butterworth":
        kernel = _butterworth(settings, spec)
    else:
        largest = min(spec.samples, _LARGEST_MEDIAN) if settings.kind == "median" else spec.samples
        if settings.size % 2 == 0 or not 1 <= settings.size <= largest:
            raise EdgeHarError(
                f"The {settings.kind} filter on {spec.name} has size {settings.size}. "
                f"Give an odd number of samples from 1 to {largest}."
            )
        if settings.kind == "median":
            return Median(settings.size, spec)
        kernel = _savgol(settings) if settings.kind == "savgol" else np.full(settings.size, 1 / settings.size)
    if spec.samples <= _MATRIX_SAMPLES and len(kernel) > spec.samples:
        return Matrix(kernel, spec)
    return Convolution(kernel, spec)


def _mirrored(samples: int, reach: int) -> NDArray[np.int64]:
    return np.pad(np.arange(samples, dtype=np.int64), reach, mode="reflect")


def _savgol(settings: Filter) -> NDArray[np.float64]:
    from scipy import signal

    if not 0 <= settings.order < settings.size:
        raise EdgeHarError(
            f"The savgol filter has order {settings.order} and size {settings.size}. Give an order below the size."
        )
    return signal.savgol_coeffs(settings.size, settings.order)


def _butterworth(settings: Filter, spec: InputSpec) -> NDArray[np.float64]:
    """The kernel of a forward and a backward pass. A mirrored window repeats, so the kernel is finite."""
    from scipy import signal

    corners = [hz for hz in (settings.low_hz, settings.high_hz) if hz is not None]
    if not corners or not all(np.diff([0, *corners, spec.rate_hz / 2]) > 0):
        raise EdgeHarError(
            f"The butterworth filter on {spec.name} has low_hz = {settings.low_hz} and high_hz = {settings.high_hz}. "
            f"Give one or both, in rising order, above 0 and below {spec.rate_hz / 2:g} Hz (half the stream's rate)."
        )
    if settings.order < 1:
        raise EdgeHarError(f"The butterworth filter on {spec.name} has order {settings.order}. Give 1 or more.")
    band = "bandpass" if len(corners) == 2 else "lowpass" if settings.low_hz is None else "highpass"
    sections = signal.butter(settings.order, np.squeeze(corners), band, fs=spec.rate_hz, output="sos")
    reach = max(spec.samples - 1, 1)
    _, response = signal.sosfreqz(sections, np.linspace(0, np.pi, reach + 1))
    half = np.fft.irfft(np.abs(response) ** 2)[: reach + 1]
    half[-1] /= 2  # both ends of the kernel land on this sample
    tail = np.cumsum(np.abs(half[::-1]))[::-1]
    half = half[: max(1, np.count_nonzero(tail > _TAIL * tail[0]))]
    return np.concatenate([half[:0:-1], half])
