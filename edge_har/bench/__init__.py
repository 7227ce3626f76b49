"""Measures model files: on this machine, over ssh, or on an emulated ARM board."""

from edge_har.bench.device import describe_device
from edge_har.bench.emulation.guest import benchmark_emulated
from edge_har.bench.jobs import Settings
from edge_har.bench.local import benchmark_here
from edge_har.bench.phone import benchmark_over_adb
from edge_har.bench.results import Benchmark, Device, Result, load_benchmark, save_benchmark
from edge_har.bench.ssh import benchmark_over_ssh

__all__ = [
    "Benchmark",
    "Device",
    "Result",
    "Settings",
    "benchmark_emulated",
    "benchmark_here",
    "benchmark_over_adb",
    "benchmark_over_ssh",
    "describe_device",
    "load_benchmark",
    "save_benchmark",
]
