"""The part of a recipe that describes preprocessing."""

from dataclasses import dataclass
from typing import Literal

from edge_har.schema import check_limits


@dataclass(frozen=True, kw_only=True)
class Filter:
    """A filter over one window. It never sees a sample outside that window."""

    kind: Literal["median", "butterworth", "savgol", "moving_average", "remove_mean"]
    size: int = 3  # samples: median, savgol, moving_average
    order: int = 3  # butterworth, savgol
    low_hz: float | None = None  # butterworth: pass what is above this
    high_hz: float | None = None  # butterworth: pass what is below this
    inputs: tuple[str, ...] = ()  # the streams that it applies to; none means all


@dataclass(frozen=True, kw_only=True)
class FrontSettings:
    filters: tuple[Filter, ...] = ()
    # "gravity" turns acceleration into channels that do not depend on how the sensor is held.
    frame: Literal["sensor", "gravity"] = "sensor"
    compand: bool = False  # take the square root of the motion, so that a sway counts beside a step
    compand_mean: float = 0.25  # the share of the window's mean, which is the sensor's tilt, that compand keeps
    scaling: Literal["standard", "range", "none"] = "standard"  # fitted on training windows

    def __post_init__(self) -> None:
        check_limits("front.", self, compand_mean=(0, 1))
