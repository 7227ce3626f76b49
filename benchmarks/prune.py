"""Prunes the HAPT runs of `benchmarks.reproduce`, and scores their files on the official test subjects.

    python -m benchmarks.prune [MODEL …]

It resumes where it stopped. `benchmarks.speed` times the files beside the stock ones.
"""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

from edge_har.bench.device import describe_device
from edge_har.bench.results import to_json
from edge_har.compress import Plan, compress
from edge_har.compress.record import record_of
from edge_har.export import export_bundle, score_bundle
from edge_har.files import read_json, write_json
from edge_har.training import Listener, Run, load_run

HERE = Path(__file__).parent
WORK, RESULTS = HERE / "work", HERE / "results" / "prune.json"

# Each keeps its original's augmentation and schedule, apart from these.
SETTINGS: dict[str, tuple[Plan, dict[str, Any]]] = {
    "imu-transformer": (
        Plan(prune=0.8, teacher_share=0.3),
        {"training": {"epochs": 48, "learning_rate": 2e-3, "warmup": 0.03}},
    ),
    "conformer": (
        Plan(prune=0.95, teacher_share=0.3),
        {"training": {"epochs": 24, "batch": 32, "learning_rate": 2e-3, "warmup": 0.03}},
    ),
}


def prune(model: str) -> dict[str, Any]:
    plan, changes = SETTINGS[model]
    original = load_run(WORK / "runs" / f"hapt-{model}")
    listener = Listener(epoch=lambda row: print(model, {key: round(x, 3) for key, x in row.items()}, flush=True))
    recipe, out = original.recipe.changed(**changes), WORK / "runs" / f"hapt-{model}-pruned"
    run = compress(original, out, plan, recipe=recipe, resume=True, listener=listener)
    exported = export_bundle(run, WORK / "files" / f"{model}-pruned", int8=True)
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
        "plan": asdict(plan),
        "split": {"protocol": run.info.protocol, **run.info.subjects},
        "original": summary(original),
        "pruned": summary(run),
        "files": files,
        "removed": record_of(run).changes,
    }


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
    parser.add_argument("models", nargs="*", metavar="MODEL", help=f"Default: {' and '.join(SETTINGS)}.")
    for model in parser.parse_args().models or SETTINGS:
        if model not in SETTINGS:
            parser.error(f"choose from {', '.join(SETTINGS)}")
        result = prune(model)
        earlier = read_json(RESULTS)["models"] if RESULTS.exists() else {}
        write_json(RESULTS, {"device": to_json(describe_device()), "data": "hapt", "models": earlier | {model: result}})


if __name__ == "__main__":
    main()
