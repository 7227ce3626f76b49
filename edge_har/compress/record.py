"""What a compressed run keeps beyond an ordinary run."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edge_har.builtin import BUILTIN_RUN
from edge_har.compress.plan import Plan
from edge_har.schema import parse
from edge_har.training.run import INFO, Run

RECORD = "compression"  # the key in a run's extras


@dataclass(frozen=True, kw_only=True)
class Record:
    """What a compressed run keeps, so that it can go on training and say what was done."""

    teacher: str  # the original run, relative to this one, or "builtin"
    plan: Plan
    first_int8_epoch: int = 0
    changes: tuple[dict[str, Any], ...] = ()  # what pruning removed, as in `prune.Change`
    notes: tuple[str, ...] = ()

    def teacher_path(self, run: Run) -> Path:
        return BUILTIN_RUN if self.teacher == "builtin" else (run.path.resolve() / self.teacher).resolve()


def record_of(run: Run) -> Record | None:
    """None unless `compress` made this run."""
    stored = run.info.extras.get(RECORD)
    return None if stored is None else parse(Record, stored, f"extras.{RECORD} in {run.path / INFO}")


def workspace(out: Path, purpose: str) -> Path:
    """A hidden folder beside `out` for unfinished work. It outlives an interruption, for --resume."""
    return out.resolve().with_name(f".{out.resolve().name}.{purpose}")


def reference_to(teacher: Path, out: Path) -> str:
    if teacher.resolve() == BUILTIN_RUN.resolve():
        return "builtin"
    try:
        return Path(os.path.relpath(teacher.resolve(), out.resolve())).as_posix()
    except ValueError:  # another drive
        return str(teacher.resolve())
