"""Prunes the HAPT runs of `benchmarks.reproduce`, and scores their files on the official test subjects.

    python -m benchmarks.prune [MODEL …]

It resumes where it stopped. `benchmarks.speed` times the files beside the stock ones. The pruned
imu-transformer is also copied to export/imu-transformer-pruned.
"""

import argparse
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

from benchmarks.common import ROOT, WORK, update_results
from edge_har.compress import Plan, compress
from edge_har.compress.record import record_of
from edge_har.export import export_bundle, score_bundle
from edge_har.training import Listener, Run, load_run

PUBLISHED = "imu-transformer"
_SCHEDULE = {"batch": 32, "learning_rate": 2e-3, "warmup": 0.03}
_VARIED = {"rotation_deg": 25, "shift": 0.25, "pace": 0.1, "strength": 0.15}

# Each candidate's recipe is its original's with these changes. The most accurate on validation subjects is kept.
CANDIDATES: dict[str, dict[str, tuple[Plan, dict[str, Any]]]] = {
    "imu-transformer": {
        "plain": (Plan(prune=0.8, teacher_share=0.3), {"training": _SCHEDULE | {"epochs": 48}}),
        "varied": (Plan(prune=0.8), {"training": _SCHEDULE | {"epochs": 40}, "augment": _VARIED}),
    },
    "conformer": {
        "varied": (Plan(prune=0.95), {"training": _SCHEDULE | {"epochs": 30}, "augment": _VARIED}),
    },
}


def prune(model: str) -> dict[str, Any]:
    original = load_run(WORK / "runs" / f"hapt-{model}")
    listener = Listener(epoch=lambda row: print(model, {key: round(x, 3) for key, x in row.items()}, flush=True))
    out, runs = WORK / "runs" / f"hapt-{model}-pruned", {}
    for name, (plan, changes) in CANDIDATES[model].items():
        recipe = original.recipe.changed(**changes)
        runs[name] = compress(original, f"{out}-{name}", plan, recipe=recipe, resume=True, listener=listener)
    kept = max(runs, key=lambda name: runs[name].metrics["validation"]["accuracy"])
    run = load_run(shutil.copytree(runs[kept].path, out, dirs_exist_ok=True))
    exported = export_bundle(run, WORK / "files" / f"{model}-pruned", int8=True)
    if model == PUBLISHED:
        publish(original, run, exported.path)
    splits = run.splits()
    scores = score_bundle(exported.path, splits.test, splits.describe("test"))
    files = {
        file.name: {
            "bytes": file.bytes,
            "sha256": file.sha256,
            "recipe": file.recipe,
            "test_accuracy": scores[file.name].accuracy,
            "test_macro_f1": scores[file.name].macro_f1,
            "points_lost": round(original.metrics["test"]["accuracy"] - scores[file.name].accuracy, 2),
        }
        for file in exported.manifest.files
    }
    return {
        "split": {"data": "hapt", "protocol": run.info.protocol, **run.info.subjects},
        "original": summary(original),
        "candidates": {name: asdict(record_of(each).plan) | summary(each) for name, each in runs.items()},
        "kept": kept,
        "files": files,
        "removed": record_of(run).changes,
    }


def publish(original: Run, run: Run, bundle: Path) -> None:
    target = ROOT / "export" / f"{PUBLISHED}-pruned"
    shutil.copytree(bundle, target / "bundle", dirs_exist_ok=True)
    shutil.copy(original.path / "recipe.toml", target / "original.toml")
    shutil.copy(run.path / "recipe.toml", target)


def summary(run: Run) -> dict[str, Any]:
    return {
        "parameters": run.info.parameters,
        "multiply_adds": run.info.multiply_adds,
        "seed": run.recipe.seed,
        "epochs": len(run.history),
        "training_cpu_s": round(sum(row["cpu_seconds"] for row in run.history)),
        **{
            f"{part}_{figure}": round(run.metrics[part][figure], 2)
            for part in ("validation", "test")
            for figure in ("accuracy", "macro_f1")
        },
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=f"Default: {' and '.join(CANDIDATES)}.")
    for model in parser.parse_args().models or CANDIDATES:
        if model not in CANDIDATES:
            parser.error(f"choose from {', '.join(CANDIDATES)}")
        update_results("prune", {model: prune(model)})


if __name__ == "__main__":
    main()
