"""`train`: from a recipe and data to a run."""

from dataclasses import replace
from pathlib import Path

from edge_har.datasets.cutting import choose_labels, resolve
from edge_har.errors import EdgeHarError
from edge_har.models.build import check_options
from edge_har.models.registry import find_model
from edge_har.runtime.manifest import UNSURE
from edge_har.training.finetune import check_fits, relabelled
from edge_har.training.fit import SILENT, Listener
from edge_har.training.forecast import train_forecaster
from edge_har.training.hardware import open_hardware
from edge_har.training.job import Job, check_out, run_job
from edge_har.training.objective import Classification
from edge_har.training.recipe import Recipe
from edge_har.training.run import Run
from edge_har.training.source import Data, describe_source, make_splits, open_data
from edge_har.training.tasks import new_model


def train(
    recipe: Recipe,
    data: Data,
    out: str | Path,
    *,
    base: Run | None = None,
    classifier: Run | None = None,
    device: str = "auto",
    resume: bool = False,
    force: bool = False,
    listener: Listener = SILENT,
) -> Run:
    """Train the recipe's model on `data` and write the run to `out`.

    `base` is a run to fine-tune. `classifier` is the run that labels a forecaster's forecast. With `resume`, an
    interrupted run goes on from its last epoch and ends with the same weights as an uninterrupted one.
    """
    out = Path(out)
    check_options(recipe.model, recipe.options)
    if base:
        check_fits(base, recipe)
    forecasting = find_model(recipe.model).task == "forecasting"
    if classifier and not forecasting:
        raise EdgeHarError(f"--classifier is for forecasters, and {recipe.model} is a classifier. Leave it out.")
    kept = [Path(data) if isinstance(data, str | Path) else None, base and base.path, classifier and classifier.path]
    for path in kept:
        if path and path.exists() and path.resolve().is_relative_to(out.resolve()):
            raise EdgeHarError(f"--out {out} would replace {path}, which this training reads. Choose another --out.")
    with open_hardware(device) as hardware:
        hardware.on_first(lambda: check_out(out, resume=resume, force=force))
        listener = listener if hardware.rank == 0 else SILENT
        if forecasting:
            return train_forecaster(
                recipe,
                data,
                out,
                classifier=classifier,
                hardware=hardware,
                resume=resume,
                force=force,
                listener=listener,
            )
        job = _classifier_job(recipe, data, base, listener)
        return run_job(job, out, hardware=hardware, resume=resume, force=force, listener=listener)


def _classifier_job(recipe: Recipe, data: Data, base: Run | None, listener: Listener) -> Job:
    if recipe.data.horizon_s:
        raise EdgeHarError(f"data.horizon_s is for forecasters, and {recipe.model} is a classifier. Set it to 0.")
    inputs = base.info.inputs if base else None
    dataset = open_data(data, recipe.data, inputs, listener.progress)
    if base:
        recipe = replace(recipe, data=replace(recipe.data, window_s=base.recipe.data.window_s))
    recipe = replace(recipe, data=resolve(dataset, recipe.data))
    labels = choose_labels(dataset, recipe.data)
    if base and set(labels) == set(base.info.labels):
        labels = base.info.labels
    if len(labels) < 2 or UNSURE in labels:
        raise EdgeHarError(
            f"A classifier needs two labels or more, none of them {UNSURE!r}, and {dataset.name} has {list(labels)}. "
            "Lay the recordings out as <subject>/<label>/<recording>."
        )
    splits = make_splits(dataset, recipe.data, inputs, labels)
    for message in (*dataset.warnings, *splits.warnings):
        listener.warning(message)
    step = ({"step": "fine-tune", "from": base.path.name, "data": base.info.data.name},) if base else ()
    source = describe_source(data, dataset)
    if base and base.info.data.terms:
        source = replace(source, terms=f"{source.terms} Fine-tuned from: {base.info.data.terms}".strip())
    return Job(
        recipe=recipe,
        splits=splits,
        source=source,
        objective=lambda: Classification(relabelled(base, labels) if base else new_model(recipe, splits.train), recipe),
        lineage=(*base.info.lineage, *step) if base else (),
    )
