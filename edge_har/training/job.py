"""Turns an objective and its data into a run folder, which can be resumed after a kill at any moment."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import torch

from edge_har import __version__
from edge_har.datasets.splits import Splits
from edge_har.errors import EdgeHarError
from edge_har.files import check_free, new_file, new_folder, write_json
from edge_har.models import cost
from edge_har.models.registry import find_model
from edge_har.training import run as layout
from edge_har.training.checkpoint import Checkpoint, write_tensors
from edge_har.training.fit import SILENT, Listener, fit
from edge_har.training.hardware import Hardware
from edge_har.training.objective import Objective, fit_temperature, run_model
from edge_har.training.recipe import Recipe
from edge_har.training.run import Run, RunInfo, is_run, open_run
from edge_har.training.sketch import sketch_windows
from edge_har.training.source import DataSource
from edge_har.training.tasks import shape_of, task_of


@dataclass(frozen=True, kw_only=True)
class Job:
    recipe: Recipe  # with its data settings resolved
    splits: Splits
    source: DataSource
    objective: Callable[[], Objective]  # builds the same thing at every start; not called for a finished run
    lineage: tuple[dict[str, Any], ...] = ()
    extras: dict[str, Any] = field(default_factory=dict)


def check_out(out: Path, *, resume: bool, force: bool) -> None:
    """Refuse a taken --out before any slow work."""
    if is_run(out) and not (resume or force):
        raise EdgeHarError(f"{out} already holds a run. Pass --resume to go on with it, or --force to replace it.")
    if not (resume and is_run(out)):
        check_free(out, force=force, folder=True)


def run_job(
    job: Job, out: Path, *, hardware: Hardware, resume: bool = False, force: bool = False, listener: Listener = SILENT
) -> Run:
    info = _describe(job, hardware)
    if done := hardware.on_first(lambda: _finished_already(job, info, out) if resume and is_run(out) else None):
        return done
    objective = job.objective()
    hardware.on_first(lambda: _start(job, info, out, resume=resume, force=force))
    splits = job.splits
    state = fit(
        objective,
        splits.train,
        splits.validation,
        job.recipe,
        hardware=hardware,
        checkpoint_path=out / layout.CHECKPOINT,
        listener=listener,
    )
    return hardware.on_first(lambda: _finish(job, info, out, objective, state))


def _describe(job: Job, hardware: Hardware) -> RunInfo:
    splits = job.splits
    parts = {"train": splits.train, "validation": splits.validation, "test": splits.test}
    return RunInfo(
        task=find_model(job.recipe.model).task,
        labels=splits.train.labels,
        inputs=splits.train.inputs,
        horizon_samples=splits.train.horizon,
        data=job.source,
        protocol=splits.protocol,
        subjects={name: tuple(dict.fromkeys(part.subjects.tolist())) for name, part in parts.items()},
        lineage=job.lineage,
        extras=job.extras,
        device=hardware.device.type,
        tools={"edge-har": __version__, "torch": str(torch.__version__)},
    )


def _finished_already(job: Job, info: RunInfo, out: Path) -> Run | None:
    """The run at `out` if nothing is left to do. It must be the same job, though perhaps with more epochs."""
    run = open_run(out)
    epochs = job.recipe.training.epochs
    stored = _flat(run.recipe.changed(training={"epochs": epochs}).to_dict())
    asked = _flat(job.recipe.to_dict())
    for facts, source in ((stored, run.info), (asked, info)):
        facts |= {"the data's fingerprint": source.data.fingerprint, "its origin": json.dumps(source.lineage)}
    for key in {**stored, **asked}:
        if stored.get(key) != asked.get(key):
            raise EdgeHarError(
                f"Cannot resume {out}: {key} was {stored.get(key)!r} and is now {asked.get(key)!r}. Repeat the "
                "command that started it, or choose another --out."
            )
    if run.info.finished and epochs <= run.recipe.training.epochs:
        return run
    if run.info.finished and not (out / layout.CHECKPOINT).exists():
        raise EdgeHarError(f"{out} has no {layout.CHECKPOINT} to go on from. Fine-tune it with --from instead.")
    return None


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _start(job: Job, info: RunInfo, out: Path, *, resume: bool, force: bool) -> None:
    if resume and is_run(out):
        _write_heading(job.recipe, info, out)
        return
    with new_folder(out, force=force) as folder:
        _write_heading(job.recipe, info, folder)


def _write_heading(recipe: Recipe, info: RunInfo, folder: Path) -> None:
    write_json(folder / layout.INFO, asdict(info))
    with new_file(folder / layout.RECIPE, force=True) as partial:
        partial.write_text(recipe.to_toml(), encoding="utf-8")


def _finish(job: Job, info: RunInfo, out: Path, objective: Objective, state: Checkpoint) -> Run:
    model, splits = objective.model, job.splits
    evaluate = task_of(info.task).evaluate
    scores = {part: evaluate(model, getattr(splits, part), splits.describe(part)) for part in ("validation", "test")}
    if job.recipe.recognition.calibrate and info.task == "classification":
        logits = run_model(model, splits.validation)
        info = replace(info, temperature=fit_temperature(logits, torch.from_numpy(splits.validation.targets)))
    sketch = sketch_windows(splits.train)
    write_tensors(out / layout.WEIGHTS, model.state_dict())
    write_tensors(out / layout.SKETCH, {name: torch.from_numpy(value) for name, value in sketch.items()})
    write_json(out / layout.HISTORY, state.history)
    write_json(out / layout.METRICS, scores)
    info = replace(
        info,
        finished=True,
        parameters=cost.parameters(model),
        multiply_adds=cost.multiply_adds(model.cpu(), shape_of(splits.train)),
        best_epoch=state.best_epoch,
    )
    write_json(out / layout.INFO, asdict(info))  # last: until now the run counts as unfinished
    for leftover in out.glob(".*.partial"):
        leftover.unlink()
    return open_run(out)
