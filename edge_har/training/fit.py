"""Step 3, the one training loop."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import torch

from edge_har.datasets.windows import Windows
from edge_har.errors import CheckFailed
from edge_har.progress import Progress, no_progress
from edge_har.training.batches import Batches
from edge_har.training.checkpoint import Checkpoint, on_cpu
from edge_har.training.hardware import Hardware
from edge_har.training.objective import Objective
from edge_har.training.recipe import Recipe, TrainingSettings
from edge_har.training.stepper import Stepper


@dataclass(frozen=True)
class Listener:
    """How training reports to its caller."""

    progress: Progress = no_progress
    epoch: Callable[[dict[str, float]], None] = lambda row: None
    warning: Callable[[str], None] = lambda message: None
    note: Callable[[str], None] = lambda message: None  # how the data was read, or what was chosen for it
    device: Callable[[str], None] = lambda name: None


SILENT = Listener()


def fit(
    objective: Objective,
    train: Windows,
    validation: Windows,
    recipe: Recipe,
    *,
    hardware: Hardware,
    checkpoint_path: Path | None = None,
    listener: Listener = SILENT,
    held_out: bool = True,
) -> Checkpoint:
    """Train, going on from the checkpoint if there is one, and leave the kept epoch in `objective.model`.

    Unless the validation windows are `held_out`, the history has no figures of them and the last epoch is kept.
    """
    settings = recipe.training if held_out else replace(recipe.training, keep="last", patience=0)
    if hardware.warning:
        listener.warning(hardware.warning)
    listener.device(hardware.name)
    batches = Batches(train, recipe, hardware)
    validation = validation.sample((settings.validation_windows or len(validation)) if held_out else 1)
    stepper = Stepper(objective, settings, hardware)
    state = hardware.on_first(
        lambda: Checkpoint.load(checkpoint_path) if checkpoint_path and checkpoint_path.exists() else Checkpoint()
    )
    if state.history:
        stepper.restore(state)
    total = settings.epochs * batches.steps

    while (epoch := len(state.history)) < settings.epochs and not _out_of_patience(state, settings):
        started, cpu_started = time.perf_counter(), time.process_time()
        torch.manual_seed(int(np.random.SeedSequence([recipe.seed, epoch, hardware.rank]).generate_state(1)[0]))
        objective.train()
        objective.start_epoch(epoch, settings.epochs)
        loss = torch.zeros((), device=hardware.device)
        for step, batch in enumerate(batches.epoch(epoch), epoch * batches.steps):
            factor = rate_factor(settings, step, batches.steps)
            loss += stepper.step(batch, factor)
            listener.progress(f"epoch {epoch + 1}/{settings.epochs}", step + 1, total)
        mean_loss = hardware.mean(loss) / batches.steps
        if not math.isfinite(mean_loss):
            raise CheckFailed(
                f"Training diverged in epoch {epoch + 1}: the loss is {mean_loss}. Lower training.learning_rate "
                f"({settings.learning_rate:g}) or set training.clip_norm."
            )
        figures = hardware.on_first(partial(objective.validate, validation))
        row = {"epoch": epoch + 1, "learning_rate": settings.learning_rate * factor, "train_loss": mean_loss}
        row |= {f"validation_{name}": value for name, value in figures.items() if held_out}
        row |= {"seconds": time.perf_counter() - started, "cpu_seconds": time.process_time() - cpu_started}
        if not state.history or _better(row, state.history[state.best_epoch - 1], settings.keep):
            state.best, state.best_epoch = on_cpu(objective.model.state_dict()), epoch + 1
        state.history.append(row)
        if checkpoint_path:
            stepper.store(state)
            hardware.on_first(partial(state.save, checkpoint_path))
        listener.epoch(row)

    objective.model.load_state_dict(state.best)
    objective.eval()
    return state


def rate_factor(settings: TrainingSettings, step: int, steps_per_epoch: int) -> float:
    """The learning rate at `step`, as a share of the recipe's."""
    total = settings.epochs * steps_per_epoch
    rising = int(settings.warmup * total)
    if step < rising:
        return (step + 1) / rising
    if settings.schedule == "cosine":
        return (1 + math.cos(math.pi * (step - rising) / (total - rising))) / 2
    if settings.schedule == "step":
        return settings.step_factor ** (step // steps_per_epoch // settings.step_epochs)
    return 1.0


def _better(row: dict[str, float], best: dict[str, float], keep: str) -> bool:
    if keep == "last":
        return True
    if keep != "loss" and row[f"validation_{keep}"] != best[f"validation_{keep}"]:
        return row[f"validation_{keep}"] > best[f"validation_{keep}"]
    return row["validation_loss"] < best["validation_loss"]


def _out_of_patience(state: Checkpoint, settings: TrainingSettings) -> bool:
    best_epoch = state.best_epoch
    if settings.patience and settings.keep == "last" and state.history:
        best_epoch = int(min(state.history, key=lambda row: row["validation_loss"])["epoch"])
    return 0 < settings.patience <= len(state.history) - best_epoch
