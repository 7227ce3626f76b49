"""How a row of the reproduction is trained: for how long, with how many seeds, and over which folds.

A time limit is turned into epochs by the row's stated cost, so a row is the same on a slow or a busy machine.
"""

import hashlib
import json
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray

from benchmarks.common import WORK, Figures
from edge_har.errors import CheckFailed
from edge_har.models.registry import find_model
from edge_har.training import Listener, Recipe, Run, metrics, train
from edge_har.training.data import Data

SEEDS = 3
SHORT_RUN_S = 600  # a run that takes less gets all the seeds
LEAST_GAIN = 0.01  # of the validation loss, to count as an improvement
_EPOCHS_WITH_PATIENCE = 25  # for estimates only

Trainer = Callable[[Recipe, Path], Run]


@dataclass(frozen=True)
class Row:
    name: str
    data: str
    recipe: Recipe
    measure: Callable[["Row"], Figures]
    epoch_s: float  # CPU seconds of one epoch on a 2.8 GHz Ice Lake core
    cap_min: float = 0  # with a cap, the recipe's epochs are doubled while validation improves and the cap allows
    seeds: int = SEEDS  # at most
    results: str = "reproduce"  # the file in benchmarks/results
    bundle: str = ""  # if it is exported, where its first seed's files go under `work`
    needs: "Row | None" = None  # the row whose first run it starts from
    settings: dict[str, Any] = field(default_factory=dict)  # whatever else decides its result
    other_min: float = 0  # the cost of what it trains beside its own runs
    work: Path = WORK

    @property
    def protocol(self) -> str:
        """A digest of all that decides the result. Recipe keys at their defaults are no part of it."""
        rules = self.schedules, self.seeds, SHORT_RUN_S, LEAST_GAIN, self.settings, self.needs and self.needs.protocol
        described = self.data, self.recipe.model, _changes(self.recipe.to_dict(), Recipe().to_dict()), rules
        return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()[:8]

    @property
    def folder(self) -> Path:
        return self.work / "runs" / f"{self.name}-{self.protocol}"

    @property
    def folds(self) -> int:
        return self.recipe.data.folds if self.recipe.data.split == "kfold" else 1

    @property
    def schedules(self) -> list[int]:
        """The numbers of epochs to try in turn."""
        if not self.cap_min:
            return [self.recipe.training.epochs]
        most = max(1, int(60 * self.cap_min / self.epoch_s))
        epochs = [min(self.recipe.training.epochs, most)]
        while 1.5 * epochs[-1] <= most:
            epochs.append(min(2 * epochs[-1], most))
        return epochs

    def seeds_for(self, epochs: float) -> int:
        """`epochs` are those of one seed, over all its folds."""
        return self.seeds if epochs * self.epoch_s < SHORT_RUN_S else 1

    @property
    def minutes(self) -> float:
        """An estimate, which supposes that the first schedule is kept."""
        epochs = self.folds * (_EPOCHS_WITH_PATIENCE if self.recipe.training.patience else self.schedules[0])
        return self.seeds_for(epochs) * epochs * self.epoch_s / 60 + self.other_min

    def tiny(self, work: Path) -> "Row":
        """The same steps with a small network, few windows and two batches, to try them out."""
        data = {"hop_s": 30.0, "folds": 2 if self.folds > 1 else self.recipe.data.folds}
        recipe = self.recipe.changed(
            options=dict(find_model(self.recipe.model).small),
            data=data,
            training={"epochs": 2, "epoch_windows": 16, "batch": 16, "least_batches": 1},
            balance={"smote_windows": 0, "smote_neighbours": 1},
            forecast={"classifier_epochs": 1},
        )
        needs = self.needs and self.needs.tiny(work)
        return replace(self, recipe=recipe, cap_min=0, seeds=1, needs=needs, work=work)


@dataclass(frozen=True)
class Trained:
    seeds: list[list[Run]]  # for each seed, a run for each fold
    ended: str  # why the schedule is no longer: "recipe", "validation" or "cap"
    tried: dict[int, float]  # the first seed's validation loss, by epochs

    def describe(self) -> Figures:
        folds = self.seeds[0]
        return {
            "split": folds[0].info.protocol,
            "test_subjects": len({subject for run in folds for subject in run.info.subjects["test"]}),
            "test_windows": sum(run.metrics["test"]["windows"] for run in folds),
            "parameters": folds[0].info.parameters,
            "multiply_adds": folds[0].info.multiply_adds,
            "epochs": round(fmean(len(run.history) for runs in self.seeds for run in runs)),
            "epoch_windows": folds[0].recipe.training.epoch_windows or None,
            "ended": self.ended,
            "validation_loss_by_epochs": self.tried,
        }


def train_row(row: Row, trainer: Trainer | None = None) -> Trained:
    """Train whatever is missing. The first seed settles the schedule, on validation windows."""

    def runs(epochs: int, seed: int) -> list[Run]:
        found = []
        for fold in range(row.folds):
            recipe = row.recipe.changed(seed=seed, training={"epochs": epochs}, data={"fold": fold})
            out = row.folder / f"epochs-{epochs}-seed-{seed}-fold-{fold}"
            found.append(trainer(recipe, out) if trainer else train_run(recipe, row.data, out))
        return found

    row.folder.mkdir(parents=True, exist_ok=True)
    with FileLock(row.folder / "lock"):
        kept, tried = row.schedules[0], {}
        ended = "cap" if row.cap_min else "validation" if row.recipe.training.patience else "recipe"
        for epochs in row.schedules if row.cap_min else ():
            losses = np.mean([[epoch["validation_loss"] for epoch in run.history] for run in runs(epochs, 0)], 0)
            tried[epochs] = round(float(losses[-1]), 4)
            if _improves(tried[epochs], tried[kept]):
                kept = epochs
            if kept != epochs or levelled_off(losses):
                ended = "validation"
                break
        first = runs(kept, 0)
        count = row.seeds_for(sum(len(run.history) for run in first))
        return Trained([first, *(runs(kept, seed) for seed in range(1, count))], ended, tried)


def levelled_off(losses: NDArray[np.float64]) -> bool:
    """Whether no epoch in the last third of a run improved on those before it."""
    start = 2 * len(losses) // 3
    return start > 0 and not _improves(losses[start:].min(), losses[:start].min())


def _improves(loss: float, earlier: float) -> bool:
    return loss <= (1 - LEAST_GAIN) * earlier


def train_run(recipe: Recipe, data: Data, out: Path) -> Run:
    return train(recipe, data, out, device="cpu", resume=True, listener=listener(out))


def listener(out: Path) -> Listener:
    def show(epoch: dict[str, float]) -> None:
        if epoch["epoch"] % 10 == 1:
            figures = ", ".join(f"{key} {value:.3g}" for key, value in epoch.items())
            print(f"{out.parent.name}/{out.name}: {figures}", file=sys.stderr, flush=True)

    return Listener(epoch=show)


def classify(row: Row) -> Figures:
    """A classifier's test scores for each seed. The folds' windows are pooled."""
    trained = train_row(row)
    seeds = [scores_of(runs) | (export_int8(row, runs[0]) if row.bundle else {}) for runs in trained.seeds]
    return trained.describe() | {"seeds": seeds}


def scores_of(runs: list[Run]) -> Figures:
    matrix = sum(np.array(run.metrics["test"]["confusion"]) for run in runs)
    validated = [run.metrics["validation"]["accuracy"] for run in runs if "validation" not in run.info.seen]
    return {
        "accuracy": round(metrics.accuracy(matrix), 2),
        "macro_f1": round(metrics.macro_f1(matrix), 2),
        "validation_accuracy": round(fmean(validated), 2) if validated else None,
        "cpu_minutes": round(fmean(cpu_minutes(run.history) for run in runs), 2),
    }


def cpu_minutes(history: list[dict[str, float]]) -> float:
    return round(sum(epoch["cpu_seconds"] for epoch in history) / 60, 2)


def bundle_of(run: Run) -> Path:
    return run.path.with_name(f"{run.path.name}-bundle")


def export_int8(row: Row, run: Run) -> Figures:
    """Each int8 file's size, and its scores on the test windows in its own runtime."""
    from edge_har.export import export_bundle, score_bundle
    from edge_har.runtime import load_bundle

    try:
        if not bundle_of(run).exists():
            export_bundle(run, bundle_of(run), int8=True, check_windows=1024)
    except CheckFailed as refusal:
        return {"int8_refused": str(refusal)}
    if run.recipe.seed == 0:
        shutil.copytree(bundle_of(run), row.work / row.bundle, dirs_exist_ok=True)
    bundle = load_bundle(bundle_of(run))
    scores, files = score_bundle(bundle, run.splits().test), {}
    for file in (file for file in bundle.manifest.files if file.precision == "int8"):
        score = scores[file.name]
        files[file.format] = {"bytes": file.bytes, "accuracy": score.accuracy, "macro_f1": score.macro_f1}
    return {"int8": files}


def _changes(table: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _changes(value, defaults[key]) if isinstance(value, dict) and key in defaults else value
        for key, value in table.items()
        if value != defaults.get(key)
    }
