"""The trainer's state after an epoch, as one safetensors file that is replaced in one step."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from edge_har.errors import EdgeHarError
from edge_har.files import new_file

State = dict[str, Tensor]
_PARTS = ("objective", "optimizer", "best")


@dataclass
class Checkpoint:
    objective: State = field(default_factory=dict)
    optimizer: State = field(default_factory=dict)  # keys are "<optimizer's prefix><parameter number>/<name>"
    best: State = field(default_factory=dict)  # the model at `best_epoch`
    best_epoch: int = 0  # counted from 1
    history: list[dict[str, float]] = field(default_factory=list)
    scaler: dict[str, Any] = field(default_factory=dict)

    def save(self, path: Path) -> None:
        tensors = {f"{part}/{name}": value for part in _PARTS for name, value in getattr(self, part).items()}
        facts = {"best_epoch": self.best_epoch, "history": self.history, "scaler": self.scaler}
        write_tensors(path, tensors, {"facts": json.dumps(facts)})

    @classmethod
    def load(cls, path: Path) -> "Checkpoint":
        tensors, metadata = read_tensors(path)
        try:
            checkpoint = cls(**json.loads(metadata["facts"]))
            for key, value in tensors.items():
                part, _, name = key.partition("/")
                getattr(checkpoint, part)[name] = value
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise EdgeHarError(f"{path} is not a checkpoint of edge-har. Train again with --force.") from error
        return checkpoint


def on_cpu(state: State) -> State:
    """A copy that later steps do not change, and that loads on any machine."""
    return {name: value.detach().to("cpu", copy=True).contiguous() for name, value in state.items()}


def write_tensors(path: Path, tensors: State, metadata: dict[str, str] | None = None) -> None:
    with new_file(path, force=True) as partial:
        partial.write_bytes(save(on_cpu(tensors), metadata))


def read_tensors(path: Path) -> tuple[State, dict[str, str]]:
    try:
        with safe_open(path, framework="pt") as file:
            return {name: file.get_tensor(name).clone() for name in file.keys()}, file.metadata() or {}  # noqa: SIM118
    except (OSError, SafetensorError) as error:
        raise EdgeHarError(f"{path} is missing or damaged ({error}). Restore it, or train again.") from error
