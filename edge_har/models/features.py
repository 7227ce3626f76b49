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

# The signals, in the order in which they are computed: four triads, their magnitudes, then gravity.
_BODY, _GYRO, _JERK, _GYRO_JERK, _GRAVITY = (range(start, start + 3) for start in (0, 3, 6, 9, 16))
_BODY_SIZE, _GYRO_SIZE, _JERK_SIZE, _GYRO_JERK_SIZE = (range(row, row + 1) for row in range(12, 16))
_SIGNALS, _SPECTRA = 19, 16
# Each signal's statistics, in the order in which they are computed.
_SPREAD = ("mean", "max", "min", "iqr", "std", "mad", "sma", "energy")
_TIME = (*_SPREAD, "entropy", *["ar"] * 4, "correlation")
_SPECTRAL = (*_SPREAD, *["bands"] * len(_BANDS), "entropy", "peak", "mean_frequency", *["moments"] * 2)


class Features(nn.Module):
    """`[batch, samples, channels]` to `[batch, 1, 561]`.

    With `compress`, amplitudes and energies come as logarithms. That keeps their ranks, and lets a network tell
    still postures apart as well as it does running from walking.
    """

    fourier: Tensor
    bands: Tensor
    bins: Tensor
    next_axis: Tensor
    order: Tensor

    def __init__(self, spec: InputSpec, *, compress: bool = False) -> None:
        super().__init__()
        if spec.samples < _FEWEST_SAMPLES:
            raise EdgeHarError(
                f"The 561 features need {_FEWEST_SAMPLES} samples a window, not {spec.samples}. Use a longer --window."
            )
        self.acc, self.gyro = _columns(spec, "acc"), _columns(spec, "gyro")
        self.compress = compress
        self.spec = InputSpec(spec.name, tuple(f"feature_{n}" for n in range(1, FEATURES + 1)), 1 / spec.window_s, 1)
        axes = InputSpec(spec.name, tuple("xyz"), spec.rate_hz, spec.samples)
        self.gravity = build_filter(Filter(kind="butterworth", high_hz=_GRAVITY_HZ), axes)
        count = spec.samples // 2
        self.time_spread = Spread(_SIGNALS, spec.samples, logarithms=compress, signed=True)
        self.spectral_spread = Spread(_SPECTRA, count, logarithms=compress, signed=False)
        bins = torch.arange(1, count + 1, dtype=torch.float64)  # the constant term is left out
        angles = bins[:, None] * torch.arange(spec.samples) * (2 * math.pi / spec.samples)
        bands = torch.stack([(bins * 64 > low * count) & (bins * 64 <= high * count) for low, high in _BANDS])
        self.register_buffer("fourier", (torch.cat([angles.cos(), angles.sin()]) / count).float(), persistent=False)
        self.register_buffer("bands", bands.float(), persistent=False)
        self.register_buffer("bins", bins.float(), persistent=False)
        next_axis = [rows[(axis + 1) % len(rows)] for rows in _sensors(_SIGNALS) for axis in range(len(rows))]
        self.register_buffer("next_axis", torch.tensor(next_axis), persistent=False)
        self.register_buffer("order", torch.tensor(_published_order()), persistent=False)

    def forward(self, window: Tensor) -> Tensor:
        signals = self._signals(window)  # [batch, 19, samples]
        average = stat.mean(signals)
        centred = signals - average
        unit = stat.standardised(centred)
        correlation = stat.mean(unit * unit.index_select(1, self.next_axis))
        time = torch.cat([*self.time_spread(signals), stat.burg(centred, 4), correlation], -1)
        parts = (time, self._spectral(centred[:, :_SPECTRA]), _angles(average))
        return torch.cat([part.flatten(1) for part in parts], 1).index_select(1, self.order).unsqueeze(1)

    def _signals(self, window: Tensor) -> Tensor:
        total = _pick(window, self.acc) * (1 / GRAVITY)
        gravity = self.gravity(total)
        motion = torch.cat([total - gravity, _pick(window, self.gyro)], -1).transpose(1, 2)
        steps = motion[..., 1:] - motion[..., :-1]
        vectors = torch.cat([motion, torch.cat([steps, steps[..., -1:]], -1)], 1)  # the last step comes twice
        sizes = (vectors * vectors).unflatten(1, (4, 3)).sum(2).sqrt()
        return torch.cat([vectors, sizes, gravity.transpose(1, 2)], 1)

    def _spectral(self, centred: Tensor) -> Tensor:
        real, imaginary = F.linear(centred, self.fourier).chunk(2, -1)
        power = real * real + imaginary * imaginary
        spectrum = power.sqrt()  # [batch, 16, bins]
        average = stat.mean(spectrum)
        standard = stat.standardised(spectrum - average, floor=1e-6)
        square = standard * standard
        spread, entropy = self.spectral_spread(spectrum)
        bands = F.linear(power, self.bands)
        statistics = [
            spread,
            (bands + _SMALLEST**2).log() if self.compress else bands,
            entropy,
            (stat.peak_weights(spectrum) * self.bins).sum(-1, keepdim=True),
            stat.mean(spectrum * self.bins) / (average + _SMALLEST**2),
            stat.mean(square * standard),
            stat.mean(square * square) - 3,
        ]
        return torch.cat(statistics, -1)


class Spread(nn.Module):
    """The statistics that signals and spectra share: `_SPREAD`, and the entropy."""

    ranges: Tensor
    same_sensor: Tensor
    floors: Tensor

    def __init__(self, signals: int, count: int, *, logarithms: bool, signed: bool) -> None:
        super().__init__()
        self.logarithms = logarithms
        self.signed = 3 if signed else 0  # a signal's mean and extremes have no logarithm
        floors = torch.tensor([_SMALLEST**2 if name == "energy" else _SMALLEST for name in _SPREAD[self.signed :]])
        same_sensor = torch.block_diag(*(torch.ones(len(rows), len(rows)) for rows in _sensors(signals)))
        self.register_buffer("ranges", stat.range_weights(count), persistent=False)
        self.register_buffer("same_sensor", same_sensor, persistent=False)
        self.register_buffer("floors", floors, persistent=False)

    def forward(self, values: Tensor) -> tuple[Tensor, Tensor]:
        ordered, average = stat.descending(values), stat.mean(values)
        centred = values - average
        parts = [
            average,
            F.linear(ordered, self.ranges),
            stat.mean(centred * centred).sqrt(),
            stat.mean(centred.abs()),  # documented as the median deviation, but the published values follow this
            F.linear(values.abs().mean(-1), self.same_sensor).unsqueeze(-1),
            stat.mean(values * values),
        ]
        spread = torch.cat(parts, -1)
        if self.logarithms:
            logarithms = (spread[..., self.signed :] + self.floors).log()
            spread = torch.cat([spread[..., : self.signed], logarithms], -1) if self.signed else logarithms
        return spread, stat.entropy(ordered)


def _angles(averages: Tensor) -> Tensor:
    """Angles to mean gravity: of each triad's mean, then of the axes. Minus the cosine ranks as the angle does."""
    up = -stat.standardised(averages[:, _GRAVITY.start :].reshape(-1, 1, 3))
    directions = stat.standardised(averages[:, :12].reshape(-1, 4, 3))
    return torch.cat([(directions * up).mean(-1), up.flatten(1) * 3**-0.5], 1)


def _sensors(signals: int) -> list[range]:
    """The rows of each triad and each magnitude among the first `signals`."""
    sizes = (_BODY_SIZE, _GYRO_SIZE, _JERK_SIZE, _GYRO_JERK_SIZE)
    return [rows for rows in (_BODY, _GYRO, _JERK, _GYRO_JERK, *sizes, _GRAVITY) if rows.stop <= signals]


def _published_order() -> list[int]:
    """For each published column, its place among the statistics as they are computed."""

    def block(start: int, computed: tuple[str, ...], rows: range, names: tuple[str, ...]) -> list[int]:
        places = []
        for name in ("mean", "std", "mad", "max", "min", "sma", "energy", "iqr", "entropy", *names):
            axes = {"sma": [0], "correlation": [0, 2, 1]}.get(name, range(len(rows)))  # xy, zx, yz
            columns = [column for column, other in enumerate(computed) if other == name]
            places += [start + rows[axis] * len(computed) + column for axis in axes for column in columns]
        return places

    spectra = _SIGNALS * len(_TIME)
    angles = spectra + _SPECTRA * len(_SPECTRAL)
    sizes = (_BODY_SIZE, _JERK_SIZE, _GYRO_SIZE, _GYRO_JERK_SIZE)
    form = ("peak", "mean_frequency", "moments")
    blocks = [
        *(block(0, _TIME, rows, ("ar", "correlation")) for rows in (_BODY, _GRAVITY, _JERK, _GYRO, _GYRO_JERK)),
        *(block(0, _TIME, rows, ("ar",)) for rows in (_BODY_SIZE, *sizes)),  # "gravity magnitude" repeats the body's
        *(block(spectra, _SPECTRAL, rows, (*form, "bands")) for rows in (_BODY, _JERK, _GYRO)),
        *(block(spectra, _SPECTRAL, rows, form) for rows in sizes),
        [angles + place for place in (0, 2, 1, 3, 4, 5, 6)],
    ]
    return [place for places in blocks for place in places]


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
