"""One device of the kernel's Industrial I/O interface, as Documentation/ABI/testing/sysfs-bus-iio describes it.

A value is `mount_matrix · ((raw + offset) × scale)`, in m/s² and rad/s, on axes that agree with Android's.
"""

import contextlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_har.errors import EdgeHarError

DEVICES = "sys/bus/iio/devices"
KINDS = {"acc": "accel", "gyro": "anglvel"}  # our sensors, and the kernel's names for them

_TYPE = re.compile(r"(be|le):([su])(\d+)/(8|16|32|64)(?:X1)?(?:>>(\d+))?")


@dataclass(frozen=True)
class Calibration:
    offset: NDArray[np.float64]  # [3]
    scale: NDArray[np.float64]  # [3]
    mount: NDArray[np.float64]  # [3, 3]

    def apply(self, raw: NDArray[np.float64]) -> NDArray[np.float32]:
        return (((raw + self.offset) * self.scale) @ self.mount.T).astype(np.float32)


@dataclass(frozen=True)
class ScanElement:
    """Where one channel lies in a record of the buffer."""

    dtype: np.dtype  # of its storage, unsigned
    offset: int
    signed: bool
    bits: int
    shift: int

    def decode(self, records: NDArray[np.uint8]) -> NDArray[np.int64]:
        stored = records[:, self.offset : self.offset + self.dtype.itemsize].copy().view(self.dtype)[:, 0]
        top = stored.astype(np.uint64) << np.uint64(64 - self.bits - self.shift)
        if self.signed:
            return top.view(np.int64) >> np.int64(64 - self.bits)
        return (top >> np.uint64(64 - self.bits)).view(np.int64)


class IioDevice:
    """Attributes that it changes get their old values back from `restore`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.name = self.get("name") or folder.name
        self.sensors = tuple(sensor for sensor in KINDS if all(path.exists() for path in self.raw_files(sensor)))
        self._changed: list[tuple[str, str]] = []

    def __str__(self) -> str:
        return f"{self.name} ({self.folder.name})"

    def get(self, attribute: str) -> str | None:
        try:
            return (self.folder / attribute).read_text(encoding="ascii", errors="replace").strip()
        except OSError:
            return None

    def set(self, attribute: str, value: str) -> None:
        if (before := self.get(attribute)) != value:
            self.write(attribute, value)
            self._changed.append((attribute, before or ""))

    def write(self, attribute: str, value: str) -> None:
        with os.fdopen(os.open(self.folder / attribute, os.O_WRONLY | os.O_TRUNC), "w", encoding="ascii") as file:
            file.write(f"{value}\n")

    def restore(self) -> None:
        while self._changed:
            with contextlib.suppress(OSError):
                self.write(*self._changed.pop())

    def raw_files(self, sensor: str) -> list[Path]:
        return [self.folder / f"in_{KINDS[sensor]}_{axis}_raw" for axis in "xyz"]

    def calibration(self, sensor: str) -> Calibration:
        """An attribute of an axis comes before one of the sensor, and that before one of the device."""
        kind = KINDS[sensor]
        offset, scale = (
            np.concatenate([self._numbers([f"in_{kind}_{axis}_{info}", f"in_{kind}_{info}"], [none]) for axis in "xyz"])
            for info, none in (("offset", 0.0), ("scale", 1.0))
        )
        mount = self._numbers(
            [f"in_{kind}_mount_matrix", "in_mount_matrix", "mount_matrix"], np.eye(3).ravel().tolist()
        )
        return Calibration(offset, scale, mount.reshape(3, 3))

    def raise_rate(self, sensor: str, wanted_hz: float) -> None:
        """Choose the lowest rate on offer that reaches `wanted_hz`, if the present one is lower and may be changed."""
        for attribute in (f"in_{KINDS[sensor]}_sampling_frequency", "sampling_frequency"):
            if (present := self.get(attribute)) is not None:
                listed = self.get(f"{attribute}_available") or self.get("sampling_frequency_available") or ""
                with contextlib.suppress(OSError, ValueError, IndexError):
                    if float(present) < wanted_hz:
                        self.set(attribute, _lowest_reaching(listed, wanted_hz))
                return

    def scan_layout(self, names: list[str]) -> tuple[dict[str, ScanElement], int]:
        """The elements of a record, and its size: in index order, each aligned to its own size."""
        elements, size = {}, 0
        for name in sorted(names, key=lambda name: int(self.get(f"scan_elements/{name}_index") or "")):
            described = self.get(f"scan_elements/{name}_type") or ""
            if not (match := _TYPE.fullmatch(described)):
                raise ValueError(f"{name} has the unknown type {described!r}")
            order, sign, bits, storage, shift = match.groups()
            dtype = np.dtype(f"{'>' if order == 'be' else '<'}u{int(storage) // 8}")
            size += -size % dtype.itemsize
            elements[name] = ScanElement(dtype, size, sign == "s", int(bits), int(shift or 0))
            size += dtype.itemsize
        return elements, size + -size % max(element.dtype.itemsize for element in elements.values())

    def own_trigger(self) -> str | None:
        """The data-ready trigger that its driver registered, if any."""
        number = self.folder.name.removeprefix("iio:device")
        names = (IioDevice(folder).name for folder in sorted(self.folder.parent.glob("trigger*")))
        return next((name for name in names if name in (f"{self.name}-dev{number}", f"{self.name}-trigger")), None)

    def _numbers(self, attributes: list[str], default: list[float]) -> NDArray[np.float64]:
        for attribute in attributes:
            if (self.folder / attribute).exists():
                text = (self.folder / attribute).read_text(encoding="ascii", errors="replace").strip()
                with contextlib.suppress(ValueError):
                    numbers = np.array([float(part) for part in re.split("[,;]", text)])
                    if len(numbers) == len(default) and np.isfinite(numbers).all():
                        return numbers
                wanted = "a number" if len(default) == 1 else "a 3 × 3 matrix"
                raise EdgeHarError(
                    f"{self.folder / attribute} holds {text!r:.60}, not {wanted}. Check the driver's overlay."
                )
        return np.array(default)


def find_devices(folder: Path) -> list[IioDevice]:
    """The motion sensors in a folder of devices, or that folder if it is a device itself."""
    numbered = sorted(folder.glob("iio:device*"), key=lambda path: (len(path.name), path.name))
    return [device for device in map(IioDevice, numbered or [folder]) if device.sensors]


def _lowest_reaching(listed: str, wanted_hz: float) -> str:
    if listed.startswith("["):  # [lowest step highest]
        lowest, step, highest = map(float, listed.strip("[]").split())
        steps = np.ceil(max(0.0, wanted_hz - lowest) / step) if step else 0
        return f"{min(highest, lowest + steps * step):g}"
    rates = sorted(listed.split() or [f"{np.ceil(wanted_hz):g}"], key=float)
    return next((rate for rate in rates if float(rate) >= wanted_hz), rates[-1])
