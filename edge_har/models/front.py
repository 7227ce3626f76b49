"""Preprocessing inside the model: filters, the frame or the features, then scaling."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from edge_har.errors import EdgeHarError, unknown
from edge_har.models.compand import Compand
from edge_har.models.filters import build_filter
from edge_har.models.settings import FrontSettings
from edge_har.recordings.signals import InputSpec

_FIT_BATCH = 256


class Scaling(nn.Module):
    """`(x - centre) * gain` for each channel: to unit variance ("standard") or to ±1 ("range")."""

    centre: Tensor
    gain: Tensor

    def __init__(self, channels: int, *, kind: str, limit: float | None = None) -> None:
        super().__init__()
        self.kind = kind
        self.limit = limit
        self.register_buffer("centre", torch.zeros(channels))
        self.register_buffer("gain", torch.ones(channels))

    def fit(self, values: Tensor) -> None:
        """`values` is [n, samples, channels]. A channel that never varies is only centred."""
        if self.kind == "none":
            return
        if self.kind == "standard":
            spread, centre = torch.std_mean(values, dim=(0, 1), correction=0)
        else:
            low, high = values.amin((0, 1)), values.amax((0, 1))
            spread, centre = (high - low) / 2, (high + low) / 2
        self.centre.copy_(centre)
        self.gain.copy_(torch.where(spread > 1e-6 * centre.abs() + 1e-12, 1 / spread, 1.0))

    def forward(self, values: Tensor) -> Tensor:
        if self.kind == "none":
            return values
        scaled = (values - self.centre) * self.gain
        return scaled if self.limit is None else scaled.clamp(-self.limit, self.limit)

    def invert(self, scaled: Tensor) -> Tensor:
        """Back to physical units."""
        return scaled if self.kind == "none" else scaled / self.gain + self.centre


class Front(nn.Module):
    """The preprocessing of one input. `spec` describes what it hands to the network."""

    def __init__(self, spec: InputSpec, settings: FrontSettings, *, features: bool = False) -> None:
        super().__init__()
        steps = [build_filter(item, spec) for item in settings.filters if not item.inputs or spec.name in item.inputs]
        if features and settings.frame != "sensor":
            raise EdgeHarError(
                f'The 561 features need the sensor\'s own axes, not frame = "{settings.frame}". Set frame = "sensor".'
            )
        if settings.frame == "gravity":
            from edge_har.models.gravity import GravityFrame

            steps.append(frame := GravityFrame(spec))
            spec = frame.spec
        if settings.compand:
            steps.append(Compand(settings.compand_mean))
        if features:
            from edge_har.models.features import Features

            steps.append(extractor := Features(spec, compress=True))
            spec = extractor.spec
        self.spec = spec
        self.steps = nn.Sequential(*steps)
        # A few features have tails so long that they would take the whole int8 range for themselves.
        self.scaling = Scaling(len(spec.channels), kind=settings.scaling, limit=5.0 if features else None)

    def fit(self, windows: Tensor) -> None:
        device = self.scaling.centre.device
        self.scaling.fit(torch.cat([self.steps(part.to(device)) for part in windows.split(_FIT_BATCH)]))

    def forward(self, window: Tensor) -> Tensor:
        return self.scaling(self.steps(window))


def build_front(inputs: Sequence[InputSpec], settings: FrontSettings, *, features: bool = False) -> list[Front]:
    """One front for each input."""
    names = [spec.name for spec in inputs]
    for name in (name for item in settings.filters for name in item.inputs):
        if name not in names:
            raise unknown("stream in a filter's inputs:", name, names)
    return [Front(spec, settings, features=features) for spec in inputs]
