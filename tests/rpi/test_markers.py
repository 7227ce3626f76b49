"""The base install picks the runtimes that have a wheel for each platform."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from edge_har.bench.emulation.boards import ARM32, ARM64

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
RUNTIMES = {"ai-edge-litert", "onnxruntime", "tflite-runtime"}


def required(machine, python):
    platform = {"sys_platform": "linux", "platform_machine": machine, "python_version": python}
    requirements = map(Requirement, PROJECT["dependencies"])
    return [entry for entry in requirements if entry.marker is None or entry.marker.evaluate(platform)]


@pytest.mark.parametrize(
    ("machine", "python", "runtimes"),
    [
        ("aarch64", "3.11", {"ai-edge-litert", "onnxruntime"}),
        ("aarch64", "3.13", {"ai-edge-litert", "onnxruntime"}),
        ("x86_64", "3.11", {"ai-edge-litert", "onnxruntime"}),
        ("armv7l", "3.11", {"tflite-runtime"}),
        ("armv8l", "3.11", {"tflite-runtime"}),  # a 32-bit system on a 64-bit kernel, under linux32
        ("armv7l", "3.13", set()),
        ("armv6l", "3.11", set()),
    ],
)
def test_each_platform_gets_its_runtimes_and_a_numpy_that_suits_them(machine, python, runtimes):
    requirements = required(machine, python)
    assert {entry.name for entry in requirements} & RUNTIMES == runtimes
    numpy = [entry.specifier for entry in requirements if entry.name == "numpy"]
    assert all("1.24.2" in versions for versions in numpy)  # Bookworm's
    assert all("2.2.0" in versions for versions in numpy) == ("tflite-runtime" not in runtimes)


@pytest.mark.parametrize("architecture", [ARM64, ARM32], ids=lambda architecture: architecture.machine)
def test_the_emulator_installs_the_runtimes_that_a_board_would_get(architecture):
    def runtimes(requirements):
        return {entry.name: entry.specifier for entry in requirements if entry.name in RUNTIMES}

    assert runtimes(map(Requirement, architecture.wheels)) == runtimes(required(architecture.machine, "3.11"))
