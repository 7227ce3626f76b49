"""The windows that an export calibrates on and is checked on. Test subjects are never among them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from torch import nn

from edge_har.builtin import BUILTIN_RUN
from edge_har.datasets.registry import NAMES, source_named
from edge_har.datasets.store import locate
from edge_har.datasets.windows import Arrays, Windows
from edge_har.errors import EdgeHarError
from edge_har.export.scoring import Check, run_model
from edge_har.training.data import Data
from edge_har.training.margins import MARGINS, margin_weights, margins
from edge_har.training.run import Run

GENERATED = "generated windows"
_GENERATED_WINDOWS = 512, 4096  # the least and the most
_GENERATED_WORK = 2 * 10**9  # multiply-adds, which sets their number between those


@dataclass(frozen=True)
class Evidence:
    calibration: Arrays
    check: Check
    notes: tuple[str, ...] = ()


def gather_evidence(
    run: Run, model: nn.Module, data: Data | None, *, calibration_windows: int, check_windows: int | None
) -> Evidence:
    """From `data`, else from the run's own data, else from windows generated from the run's statistics."""
    if data is None and (notes := _why_no_data(run)) is not None:
        return replace(_generated(run, model, calibration_windows, check_windows), notes=notes)
    try:
        dataset = run.dataset(data)
    except EdgeHarError as error:
        if data is not None:
            raise
        raise EdgeHarError(f"Cannot load the data that {run.path} was trained on. {error} Or pass --data.") from error
    splits = run.splits(dataset)
    validation = splits.validation.sample(check_windows or len(splits.validation))
    if not len(validation) or not len(splits.train):
        raise EdgeHarError(f"{dataset.name} leaves no training or validation windows to check on. Pass other --data.")
    windows = validation.gather()
    check = Check(
        measured_on=f"{dataset.name}, {splits.describe('validation')}",
        windows=windows,
        reference=run_model(model, windows),
        targets=validation.targets,
        labels=validation.labels,
        held_out="validation" not in splits.seen,
    )
    if validation.horizon:
        check = replace(check, future=validation.future())
    return Evidence(splits.train.gather(_balanced(splits.train, calibration_windows)), check, splits.warnings)


def _why_no_data(run: Run) -> tuple[str, ...] | None:
    """What to tell the user where the run's own data is not used, or None where it is."""
    location = run.info.data.location
    if run.path.resolve() == BUILTIN_RUN.resolve():
        return ()
    if not location:
        return ("The run does not record where its data is. To check accuracy, pass data= or --data.",)
    if not _is_here(location):
        return (f"The run's data, {location}, is not on this machine. To check accuracy, pass --data.",)
    return None


def _is_here(location: str) -> bool:
    """Whether the data can be loaded without a download."""
    if location not in NAMES:
        return Path(location).exists()
    source = source_named(location)
    return all(map(_is_here, source.made_from)) if source.derived else locate(source) is not None


def _generated(run: Run, model: nn.Module, calibration_windows: int, check_windows: int | None) -> Evidence:
    affordable = np.clip(_GENERATED_WORK // max(run.info.multiply_adds, 1), *_GENERATED_WINDOWS)
    windows = run.generated_windows(check_windows or int(affordable), seed=1)
    check = Check(measured_on=GENERATED, windows=windows, reference=run_model(model, windows))
    if (quantiles := run.sketch.get(MARGINS)) is not None:  # format version 1 has none
        found = margins(check.reference[-1], getattr(model, "temperature", 1.0))
        check = replace(check, weights=margin_weights(found, quantiles))
    return Evidence(run.generated_windows(calibration_windows, seed=0), check)


def _balanced(windows: Windows, count: int) -> np.ndarray:
    """Indices that take each label in turn, so that a rare, violent activity sets ranges as well."""
    order = np.random.default_rng(0).permutation(len(windows))
    turn = np.empty(len(windows), np.int64)
    for target in np.unique(windows.targets):
        own = windows.targets[order] == target
        turn[own] = np.arange(own.sum())
    return order[np.argsort(turn, kind="stable")[:count]]
