"""The 561 features of UCI-HAR and HAPT, computed from one raw window inside the model.

The columns are in the publisher's order. Theirs came from filters over whole recordings and were scaled in an
unpublished way, so ours agree with them in rank and not in value. As there, acceleration is in g.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from edge_har.errors import EdgeHarError
from edge_har.models import statistics as stat
from edge_har.models.filters import build_filter
from edge_har.models.settings import Filter
from edge_har.recordings.signals import GRAVITY, InputSpec, triads

FEATURES = 561
_GRAVITY_HZ = 0.3
_FEWEST_SAMPLES = 16
_BANDS = (  # in 64ths of the spectrum
    *((start, start + 8) for start in range(0, 64, 8)),
    *((start, start + 16) for start in range(0, 64, 16)),
    (0, 24),
    (24, 48),
)
_SMALLEST = 1e-4  # amplitudes below this, in g or rad/s, count as none


class Features(nn.Module):
    """`[batch, samples, channels]` to `[batch, 1, 561]`.

    With `compress`, amplitudes and energies come as logarithms. That keeps their ranks, and lets a network tell
    still postures apart as well as it does running from walking.
    """

    fourier: Tensor
    bands: Tensor
    bins: Tensor

    def __init__(self, spec: InputSpec, *, compress: bool = False) -> None:
        super().__init__()
        if spec.samples < _FEWEST_SAMPLES:
            raise EdgeHarError(
                f"The 561 features need {_FEWEST_SAMPLES} samples a window, not {spec.samples}. Use a longer --window."
            )
        self.acc, self.gyro = _columns(spec, "acc"), _columns(spec, "gyro")
        self.compress = compress
        self.spec = InputSpec(spec.name, tuple(f"feature_{n}" for n in range(1, FEATURES + 1)), 1 / spec.window_s, 1)
        self.gravity = build_filter(
            Filter(kind="butterworth", high_hz=_GRAVITY_HZ),
            InputSpec(spec.name, tuple("xyz"), spec.rate_hz, spec.samples),
        )
        count = spec.samples // 2
        bins = torch.arange(1, count + 1, dtype=torch.float64)  # the constant term is left out
        angles = bins[:, None] * torch.arange(spec.samples) * (2 * math.pi / spec.samples)
        bands = torch.stack([(bins * 64 > low * count) & (bins * 64 <= high * count) for low, high in _BANDS])
        self.register_buffer("fourier", (torch.cat([angles.cos(), angles.sin()]) / count).float(), persistent=False)
        self.register_buffer("bands", bands.float(), persistent=False)
        self.register_buffer("bins", bins.float(), persistent=False)

    def forward(self, window: Tensor) -> Tensor:
        total = _pick(window, self.acc) * (1 / GRAVITY)
        gravity = self.gravity(total).transpose(1, 2)  # [batch, 3, samples], as are the next four
        body, gyro = total.transpose(1, 2) - gravity, _pick(window, self.gyro).transpose(1, 2)
        jerk, gyro_jerk = _difference(body), _difference(gyro)
        sizes = [_length(vector) for vector in (body, jerk, gyro, gyro_jerk)]

        time = self._time(torch.cat([body, gravity, jerk, gyro, gyro_jerk, *sizes], 1))
        spectral = self._spectral(torch.cat([body, jerk, gyro, *sizes], 1))
        time_sizes = torch.cat([part[:, 15:] for part in time[:-1]], -1)
        columns = (
            _by_triad(time, 5),  # 5 × 40
            torch.cat([time_sizes[:, :1], time_sizes], 1),  # 5 × 13: the published gravity magnitude repeats the body's
            _by_triad(spectral, 3),  # 3 × 79
            torch.cat([part[:, 9:] for part in spectral[:-1]], -1),  # 4 × 13
            _angles(gravity, (body, jerk, gyro, gyro_jerk)),  # 7
        )
        return torch.cat([part.flatten(1) for part in columns], 1).unsqueeze(1)

    def _time(self, signals: Tensor) -> list[Tensor]:
        """Statistics `[batch, signals, n]` of five triads and four magnitudes. The last is for triads only."""
        centred = signals - stat.mean(signals)
        x, y, z = (_triads(centred, 5)[:, :, axis] for axis in range(3))
        correlation = torch.cat([stat.cosine(x, y), stat.cosine(x, z), stat.cosine(y, z)], -1)
        return [*self._spread(signals, positive=False), stat.burg(centred, 4), correlation.reshape(-1, 15, 1)]

    def _spectral(self, signals: Tensor) -> list[Tensor]:
        """The same for the spectra of three triads and four magnitudes."""
        real, imaginary = F.linear(signals - stat.mean(signals), self.fourier).chunk(2, -1)
        power = real * real + imaginary * imaginary
        spectrum = power.sqrt()  # [batch, signals, bins]
        centred = spectrum - stat.mean(spectrum)
        standard = centred * (stat.mean(centred * centred) + stat.TINY).rsqrt()
        square = standard * standard
        return [
            *self._spread(spectrum, positive=True),
            (stat.peak_weights(spectrum) * self.bins).sum(-1, keepdim=True),
            stat.mean(spectrum * self.bins) / (stat.mean(spectrum) + _SMALLEST**2),
            torch.cat([stat.mean(square * standard), stat.mean(square * square) - 3], -1),
            self._amplitude(F.linear(power[:, :9], self.bands), power=2),
        ]

    def _spread(self, signals: Tensor, *, positive: bool) -> list[Tensor]:
        """Mean, deviation, `mad`, maximum, minimum, area, energy, interquartile range and entropy."""
        ordered = stat.descending(signals)
        average = stat.mean(signals)
        levels = [average, ordered[..., :1], ordered[..., -1:]]
        average_level, largest, smallest = (self._amplitude(level) if positive else level for level in levels)
        centred = signals - average
        triad_count = (signals.shape[1] - 4) // 3
        area = stat.mean(signals.abs())
        area_of_triads = _triads(area, triad_count).sum(2).expand(-1, -1, 3).reshape(-1, 3 * triad_count, 1)
        return [
            average_level,
            self._amplitude(stat.mean(centred * centred).sqrt()),
            # The publisher calls `mad` the median deviation, but the published values follow the mean deviation.
            self._amplitude(stat.mean(centred.abs())),
            largest,
            smallest,
            self._amplitude(torch.cat([area_of_triads, area[:, -4:]], 1)),
            self._amplitude(stat.mean(signals * signals), power=2),
            self._amplitude(stat.quantile(ordered, 0.75) - stat.quantile(ordered, 0.25)),
            stat.entropy(ordered),
        ]

    def _amplitude(self, values: Tensor, *, power: int = 1) -> Tensor:
        return (values + _SMALLEST**power).log() if self.compress else values


_AREA = 5  # among the statistics, the one that a triad has once and not for each axis


def _by_triad(statistics: list[Tensor], count: int) -> Tensor:
    """`[batch, count, columns]`: for each triad every statistic in turn, and within it x, y and z."""
    parts = [part[:, : 3 * count].reshape(-1, count, 3 * part.shape[-1]) for part in statistics]
    parts[_AREA] = parts[_AREA][..., :1]
    return torch.cat(parts, -1)


def _triads(signals: Tensor, count: int) -> Tensor:
    return signals[:, : 3 * count].unflatten(1, (count, 3))


def _angles(gravity: Tensor, vectors: tuple[Tensor, ...]) -> Tensor:
    """Angles to mean gravity: of each vector's mean, then of the axes. Minus the cosine ranks as the angle does."""
    down = gravity.mean(-1).unsqueeze(1)  # [batch, 1, 3]
    means = torch.stack([vector.mean(-1) for vector in vectors], 1)
    axes = down * ((down * down).sum(-1, keepdim=True) + stat.TINY).rsqrt()
    return -torch.cat([stat.cosine(means, down).flatten(1), axes.flatten(1)], 1)


def _difference(signals: Tensor) -> Tensor:
    """The change from one sample to the next. The last is repeated, to keep the length."""
    steps = signals[..., 1:] - signals[..., :-1]
    return torch.cat([steps, steps[..., -1:]], -1)


def _length(vector: Tensor) -> Tensor:
    return (vector * vector).sum(1, keepdim=True).sqrt()


def _pick(window: Tensor, columns: tuple[int, int, int]) -> Tensor:
    x, y, z = columns
    if (y, z) == (x + 1, x + 2):
        return window[..., x : x + 3]
    return torch.cat([window[..., column : column + 1] for column in columns], -1)


def _columns(spec: InputSpec, sensor: str) -> tuple[int, int, int]:
    """The plain `acc` or `gyro` triad, or else the first with that ending, such as `chest_acc`."""
    found = triads(spec.channels)
    for prefix in (sensor, *found):
        if prefix in found and prefix.endswith(sensor):
            return found[prefix]
    raise EdgeHarError(
        f"The 561 features need {sensor}_x, {sensor}_y and {sensor}_z, but the data has {', '.join(spec.channels)}. "
        "Choose a model that reads samples, such as edgenet."
    )
