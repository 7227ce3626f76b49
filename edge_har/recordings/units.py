"""Units as headers and users write them, and as the signal gives them away."""

import math
import re
import unicodedata
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from edge_har.errors import EdgeHarError
from edge_har.recordings.signals import GRAVITY

Quantity = Literal["acc", "gyro", "mag", "time"]


@dataclass(frozen=True)
class Unit:
    name: str
    quantity: Quantity
    factor: float  # to m/s², rad/s, µT or s


MS2, G, MG = Unit("m/s²", "acc", 1.0), Unit("g", "acc", GRAVITY), Unit("mg", "acc", GRAVITY / 1000)
RAD_S, DEG_S = Unit("rad/s", "gyro", 1.0), Unit("deg/s", "gyro", math.pi / 180)
S, MS, US, NS = (Unit(name, "time", 10.0**-power) for name, power in (("s", 0), ("ms", 3), ("µs", 6), ("ns", 9)))
DAYS = Unit("days", "time", 86400.0)

# Matched against lower case without punctuation. "~" is any character outside ASCII: ², ° or µ in some code page.
_SPELLINGS = {
    MS2: r"m(eters?|etres?)?(/|p|per)?s(ec(ond)?)?(2|~+|sq(uared)?|/s|s)|m/s2",
    G: r"g|gs|gforce|gn",
    MG: r"mg|millig",
    Unit("cm/s²", "acc", 0.01): r"cm/?s(2|~+)|gal",
    Unit("mm/s²", "acc", 0.001): r"mm/?s(2|~+)",
    Unit("ft/s²", "acc", 0.3048): r"ft/?s(2|~+)",
    RAD_S: r"rad(ians?)?(/|p|per)?s(ec(ond)?)?1?|r/s",
    DEG_S: r"(deg(rees?)?|~+|o|d)(/|p|per)s(ec(ond)?)?|degs(ec)?1?",
    Unit("mdeg/s", "gyro", math.pi / 180_000): r"mdps|mdeg/?s",
    Unit("mrad/s", "gyro", 0.001): r"mrad/?s",
    Unit("rpm", "gyro", math.tau / 60): r"rpm",
    Unit("µT", "mag", 1.0): r"(u|~+)t|microteslas?",
    Unit("gauss", "mag", 100.0): r"gauss",
    Unit("T", "mag", 1e6): r"tesla",
    S: r"s|secs?|seconds?",
    MS: r"ms|msecs?|millis(ec(ond)?s?)?",
    US: r"(u|~+)s(ecs?)?|micros(ec(ond)?s?)?",
    NS: r"ns|nsecs?|nanos(ec(ond)?s?)?",
    Unit("min", "time", 60.0): r"min(ute)?s?",
    DAYS: r"days?",
}
_PATTERN = re.compile("|".join(f"(?P<u{index}>{spelling})" for index, spelling in enumerate(_SPELLINGS.values())))
_UNITS = {f"u{index}": unit for index, unit in enumerate(_SPELLINGS)}
_SCALED = re.compile(r"(\d*\.?\d+(?:e-?\d+)?)(?:/(\d*\.?\d+))?\s*\*?\s*([^\d\s].*)")


def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, perhaps scaled (`1/64 g`), or None."""
    text = unicodedata.normalize("NFKC", text).strip().lower()
    if scaled := _SCALED.fullmatch(text):
        unit, divisor = parse_unit(scaled[3]), float(scaled[2] or 1)
        factor = float(scaled[1]) / divisor if divisor else 0
        return Unit(text, unit.quantity, unit.factor * factor) if unit and 1e-15 < factor < 1e15 else None
    match = _PATTERN.fullmatch(re.sub(r"[^a-z0-9/~]", "", re.sub(r"[^\x00-\x7f]|\?", "~", text)))
    return _UNITS[match.lastgroup] if match and match.lastgroup else None


@dataclass(frozen=True)
class StatedUnits:
    """The value of `--units`."""

    units: dict[str, Unit] = field(default_factory=dict)  # by quantity, or by sensor such as `chest_acc`
    signs: str | None = None  # "ios" or "android"

    @classmethod
    def parse(cls, text: str | None) -> "StatedUnits":
        units, signs = {}, None
        for part in filter(None, (part.strip().lower() for part in (text or "").split(","))):
            key, _, value = (side.strip() for side in part.rpartition("="))
            if value in ("ios", "android"):
                signs = value
                continue
            unit = parse_unit(value)
            if unit is None or (key and key.rpartition("_")[2] != unit.quantity):
                raise EdgeHarError(
                    f"Unknown --units {part!r}. Give any of m/s2, g or mg for acc; rad/s or deg/s for gyro; s, ms, us "
                    "or ns for time; ios or android for the signs. Raw counts take a factor: acc=1/4096g."
                )
            units[key or unit.quantity] = unit
        return cls(units, signs)

    def of(self, quantity: str, prefix: str = "") -> Unit | None:
        return self.units.get(f"{prefix}_{quantity}") or self.units.get(quantity)


@dataclass(frozen=True)
class Motion:
    """An acceleration signal in its own unit. Gravity is what survives averaging over two seconds."""

    steady: float  # the length of the mean vector, in the calmer stretches
    strength: float  # the mean length
    swing: float  # the spread around the mean vector

    @classmethod
    def of(cls, values: NDArray[np.float64], step_s: float) -> "Motion":
        values = values[values.any(axis=1)]
        if not len(values):
            return cls(0.0, 0.0, 0.0)
        size = int(np.clip(2 / step_s, min(4, len(values)), len(values)))
        stretches = values[: len(values) // size * size].reshape(-1, size, 3)
        means = stretches.mean(axis=1)
        steady, lengths = np.linalg.norm(means, axis=1), np.linalg.norm(stretches, axis=2)
        swing = np.sqrt(((stretches - means[:, None]) ** 2).sum(axis=2).mean(axis=1))
        strength = lengths.mean(axis=1)
        if lengths.std() < 0.1 * lengths.mean():  # however the sensor was turned, only gravity is this constant
            steady = strength
        calm = steady / strength >= np.median(steady / strength)
        return cls(float(np.median(steady[calm])), float(np.median(strength[calm])), float(swing.mean()))

    def has_gravity(self, unit: Unit) -> bool:
        steady_g = self.steady * unit.factor / GRAVITY
        return steady_g > 0.75 or (steady_g > 0.5 and self.steady > 0.6 * self.strength)

    def fits(self, unit: Unit) -> bool:
        """Whether the steady part is gravity in this unit. At rest it must be close."""
        steady_g = self.steady * unit.factor / GRAVITY
        if self.swing < 0.05 * self.steady:
            return 0.8 < steady_g < 1.25
        return 0.6 < steady_g < 2.2 and self.steady > 0.45 * self.strength

    def unit(self) -> Unit | None:
        """The unit in which this signal holds gravity. Raw counts are tried as powers of two."""
        if self.fits(MS2):
            return MS2
        # A walk without gravity, in m/s², can average to about 1 too, but it swings more than a run does in g.
        if self.fits(G) and self.swing < 2.3 * self.steady:
            return G
        if self.fits(MG) and 800 < self.steady < 1400:
            return MG
        counts = 2 ** round(math.log2(max(self.steady, 1)))
        if 32 <= counts <= 32768 and abs(self.steady / counts - 1) < 0.12 and self.steady > 0.7 * self.strength:
            return Unit(f"1/{counts} g", "acc", GRAVITY / counts)
        return None


MAX_RAD_S = 40.0  # gyroscopes end at 2000 deg/s, which is 35 rad/s


def rotation_unit(values: NDArray[np.float64], acc: tuple[Motion, Unit] | None, *, conventional: bool) -> Unit | None:
    """rad/s or deg/s, which are 57 times apart; None for what must be raw counts.

    Turning a sensor swings gravity across its axes, so rotation in rad/s is a few times the swing of acceleration in g.
    """
    peak = float(np.quantile(np.abs(values).max(axis=1), 0.99))
    if peak > 4500 or (acc and acc[1].name.startswith("1/") and (values == values.round()).all()):
        return None
    if peak > MAX_RAD_S:
        return DEG_S
    if acc is None or (conventional and acc[1] is MS2):
        return RAD_S
    swing_g = acc[0].swing * acc[1].factor / GRAVITY
    turning = float(np.linalg.norm(values.std(axis=0)))
    # Loggers that write g mostly write deg/s, and those that write m/s² mostly rad/s.
    return DEG_S if turning > (35 if acc[1] is MS2 else 20) * swing_g else RAD_S
