"""Where training runs: the device, its precision, and the other processes that torchrun started."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar

import torch
import torch.distributed as dist

from edge_har.errors import EdgeHarError, unknown

T = TypeVar("T")


@dataclass(frozen=True)
class Hardware:
    device: torch.device
    rank: int = 0
    processes: int = 1

    def on_first(self, work: Callable[[], T]) -> T:
        """Do `work` in the first process, and give its result or its error to all. Only it touches the run."""
        if self.processes == 1:
            return work()
        outcome: list[Any] = [None]
        if self.rank == 0:
            try:
                outcome[0] = work()
            except EdgeHarError as error:
                outcome[0] = error
        dist.broadcast_object_list(outcome)
        if isinstance(outcome[0], EdgeHarError):
            raise outcome[0]
        return outcome[0]

    def mean(self, value: torch.Tensor) -> float:
        if self.processes > 1:
            dist.all_reduce(value)
        return value.item() / self.processes

    def mixed_dtype(self, precision: str) -> torch.dtype | None:
        """The type that autocast computes in, or None for plain float32."""
        if precision == "auto" and self.device.type == "cuda":
            return torch.bfloat16 if torch.cuda.is_bf16_supported(including_emulation=False) else torch.float16
        return {"bfloat16": torch.bfloat16, "float16": torch.float16}.get(precision)


def pick_device(name: str = "auto") -> torch.device:
    """`auto` is CUDA, then MPS, then the CPU."""
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if name == "auto":
        name = next(kind for kind, there in present.items() if there)
    if name not in present:
        raise unknown("device", name, ["auto", *present])
    if not present[name]:
        raise EdgeHarError(f"PyTorch finds no {name} device on this machine. Use --device auto or --device cpu.")
    return torch.device("cuda", int(os.environ.get("LOCAL_RANK", 0))) if name == "cuda" else torch.device(name)


@contextmanager
def open_hardware(device_name: str = "auto") -> Iterator[Hardware]:
    """Pick the device and, under torchrun, join the other processes."""
    device = pick_device(device_name)
    torch.set_flush_denormal(True)  # the gradients of confident windows underflow, and a CPU crawls through those
    try:
        with _joined(device) as hardware:
            yield hardware
    finally:
        torch.set_flush_denormal(False)


@contextmanager
def _joined(device: torch.device) -> Iterator[Hardware]:
    if int(os.environ.get("WORLD_SIZE", 1)) == 1:
        yield Hardware(device)
        return
    if device.type == "mps":
        raise EdgeHarError("PyTorch cannot share MPS between processes. Start one process, or use --device cpu.")
    if device.type == "cuda":
        if device.index >= torch.cuda.device_count():
            raise EdgeHarError(f"This machine has {torch.cuda.device_count()} GPUs. Lower --nproc-per-node to that.")
        torch.cuda.set_device(device)
    joined_here = not dist.is_initialized()
    if joined_here:
        dist.init_process_group("nccl" if device.type == "cuda" else "gloo", timeout=timedelta(hours=1))
    try:
        yield Hardware(device, dist.get_rank(), dist.get_world_size())
    finally:
        if joined_here:
            dist.destroy_process_group()
