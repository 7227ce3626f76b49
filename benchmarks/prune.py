"""The pruning rows of `benchmarks.reproduce`: cross-validation chooses the recipe, and only that one is tested.

The folds are over HAPT's training subjects. Each has an original of its own, so that no teacher has met the people who
score its student. Both train for fewer epochs there.
"""

import shutil
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from benchmarks.common import ROOT, WORK, Figures
from benchmarks.protocol import (
    Row,
    bundle_of,
    export_int8,
    listener,
    scores_of,
    train_row,
    train_run,
)
from edge_har.compress import Plan, compress
from edge_har.compress.record import record_of
from edge_har.datasets.base import Dataset
from edge_har.training import Recipe, Run
from edge_har.training.data import Data, open_data

FOLDS = 3  # of the training subjects
_CANDIDATES = {
    "labels alone": {"teacher_share": 0.0, "learning_rate": 4e-3},
    "half from the teacher": {"teacher_share": 0.5, "learning_rate": 4e-3},
    "half from the teacher, slower": {"teacher_share": 0.5, "learning_rate": 1e-3},
}


def row_for(original: Row, *, share: float, epoch_s: float, briefer: int) -> Row:
    """In cross-validation the epochs are divided by `briefer`."""
    recipe = original.recipe.changed(training={"epochs": 100, "batch": 32, "warmup": 0.03})
    candidates_s = len(_CANDIDATES) * recipe.training.epochs * epoch_s
    return replace(
        original,
        name=f"{original.name}-pruned",
        recipe=recipe,
        measure=measure,
        epoch_s=epoch_s,
        cap_min=0,
        results="prune",
        bundle=f"{original.bundle}-pruned",
        needs=original,
        settings={"prune": share, "candidates": _CANDIDATES, "briefer": briefer},
        other_min=(FOLDS - 1) * (original.minutes + candidates_s / 60) / briefer,  # the folds' windows, all told
    )


def measure(row: Row) -> Figures:
    assert row.needs
    original = train_row(row.needs).seeds[0][0]
    validated = cross_validate(row, original)
    kept = max(validated, key=validated.__getitem__)
    trained = train_row(row, lambda recipe, out: _prune(row, kept, original, recipe, out))
    first = trained.seeds[0][0]
    seeds = [scores_of(runs) | export_int8(row, runs[0]) for runs in trained.seeds]
    if row.work == WORK and (published := ROOT / "export" / Path(row.bundle).name).exists() and "int8" in seeds[0]:
        shutil.copytree(bundle_of(first), published / "bundle", dirs_exist_ok=True)
        shutil.copy(original.path / "recipe.toml", published / "original.toml")
        shutil.copy(first.path / "recipe.toml", published)
    sizes = {key: getattr(original.info, key) for key in ("parameters", "multiply_adds")}
    return trained.describe() | {
        "original": sizes | scores_of([original]) | {"epochs": len(original.history)},
        "plan": asdict(record_of(first).plan),
        "cross_validation": validated,
        "kept": kept,
        "seeds": seeds,
    }


def cross_validate(row: Row, original: Run) -> dict[str, float]:
    """Each candidate's accuracy over all the folds' held-out windows."""
    dataset, folds = inner_folds(row)
    runs: dict[str, list[Run]] = {name: [] for name in row.settings["candidates"]}
    for fold, data in enumerate(folds):
        teacher = train_run(
            _brief(row, original.recipe).changed(data=data), dataset, row.folder / f"fold-{fold}-original"
        )
        for number, name in enumerate(runs):
            out = row.folder / f"fold-{fold}-candidate-{number}"
            runs[name].append(_prune(row, name, teacher, _brief(row, row.recipe), out, dataset))
    return {name: scores_of(own)["accuracy"] for name, own in runs.items()}


def inner_folds(row: Row) -> tuple[Dataset, list[dict[str, Any]]]:
    """For choosing a recipe: the data without its official test subjects, and each fold's `[data]` keys."""
    dataset = open_data(row.data, row.recipe.data)
    takes = tuple(take for take in dataset.takes if take.subject not in dataset.official_test)
    folds = [{"split": "kfold", "folds": FOLDS, "fold": fold, "validation_share": 0} for fold in range(FOLDS)]
    return replace(dataset, takes=takes, official_test=()), folds


def _brief(row: Row, recipe: Recipe) -> Recipe:
    return recipe.changed(training={"epochs": max(1, recipe.training.epochs // row.settings["briefer"])})


def _prune(row: Row, candidate: str, original: Run, recipe: Recipe, out: Path, data: Data | None = None) -> Run:
    choice = row.settings["candidates"][candidate]
    plan = Plan(prune=row.settings["prune"], teacher_share=choice["teacher_share"])
    recipe = recipe.changed(training={"learning_rate": choice["learning_rate"]})
    return compress(original, out, plan, recipe=recipe, data=data, device="cpu", resume=True, listener=listener(out))
