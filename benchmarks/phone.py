"""The built-in model: train it, install it in the package, and score it on data sets that it never saw.

    python -m benchmarks.phone             every stage
    python -m benchmarks.phone build       train on all of phone-mix and write edge_har/builtin
    python -m benchmarks.phone left-out    train without each source in turn, and score on that source
    python -m benchmarks.phone hapt        the built-in bundle on HAPT: as it is, turned, and at other rates
    python -m benchmarks.phone fine-tune   on 60 s a class of one HAPT subject, scored on their other recording
    python -m benchmarks.phone time        time one `edge-har train --from builtin`; use an idle machine

Every score is the int8 TFLite file's, through the streaming recogniser, with `unsure` counted as wrong. Each
labelled stretch is pushed as a recording of its own.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.common import ROOT, WORK, update_results
from edge_har.builtin import BUILTIN_BUNDLE, BUILTIN_RUN
from edge_har.datasets import Dataset, Take, load_dataset, phone_mix
from edge_har.datasets.hapt import TEST_SUBJECTS
from edge_har.recordings.signals import ACC
from edge_har.runtime import Recognizer
from edge_har.runtime.manifest import UNSURE
from edge_har.training import load_recipe, load_run

SHIPPED = "model.int8.tflite"
LABELS = phone_mix.LABELS
Stretch = tuple[str, np.ndarray, np.ndarray]  # label, time, acceleration


def build() -> None:
    from edge_har.export import export_bundle
    from edge_har.training import train
    from edge_har.training.run import CHECKPOINT, RECIPE

    run = train(load_recipe("phone"), "phone-mix", WORK / "runs" / "phone", resume=True)
    shutil.rmtree(BUILTIN_RUN)
    shutil.copytree(run.path, BUILTIN_RUN, ignore=shutil.ignore_patterns(CHECKPOINT))
    manifest = export_bundle(run, BUILTIN_BUNDLE, int8=True).manifest
    (ROOT / "export" / "phone").mkdir(parents=True, exist_ok=True)
    shutil.copy(run.path / RECIPE, ROOT / "export" / "phone")
    sizes = {file.name: file.bytes for file in manifest.files}
    held_out = {key: round(run.metrics["test"][key], 2) for key in ("accuracy", "macro_f1")}
    update_results("phone", {"bytes": sizes, "parameters": manifest.parameters, "held_out_subjects": held_out})


def left_out() -> None:
    from edge_har.training import train

    recipe = load_recipe("phone")
    mix = load_dataset("phone-mix", rate_hz=recipe.data.rate_hz)
    recorded = load_dataset("phone-mix")  # at 50 Hz, so that the recogniser does its own resampling
    rows = {}
    for source in dict.fromkeys(take.tags["source"] for take in mix.takes):
        rest = replace(mix, takes=tuple(take for take in mix.takes if take.tags["source"] != source))
        run = train(recipe, rest, WORK / "runs" / f"phone-without-{source}", resume=True)
        takes = [take for take in recorded.takes if take.tags["source"] == source]
        rows[source] = _scores(*_recognise(_export(run, rest), _stretches(takes, 50.0)))
    update_results("phone", {"left_out": rows, "left_out_mean": round(fmean(r["accuracy"] for r in rows.values()), 2)})


def hapt() -> None:
    stretches = list(_stretches(_hapt().takes, 50.0))
    truth, said = _recognise(BUILTIN_BUNDLE, stretches)
    turns = Rotation.random(len(stretches), random_state=0)
    turned = [(label, times, turn.apply(acc)) for (label, times, acc), turn in zip(stretches, turns, strict=True)]
    changed = 100 * float(np.mean(_recognise(BUILTIN_BUNDLE, turned)[1] != said))
    rates = {hz: _scores(*_recognise(BUILTIN_BUNDLE, _at_rate(stretches, hz)))["accuracy"] for hz in (15, 25, 200)}
    update_results("phone", {"hapt": _scores(truth, said), "turned_changes": round(changed, 2), "hapt_by_rate": rates})


def fine_tune() -> None:
    from edge_har.training import fine_tune_recipe, train

    base, everyone, rows = load_run(), _hapt(), {}
    for subject in TEST_SUBJECTS:
        first, *others = (take for take in everyone.takes if take.subject == subject)
        folder = _write_folder(first, WORK / "people" / subject)
        run = train(fine_tune_recipe(base), folder, WORK / "runs" / f"phone-for-{subject}", base=base, force=True)
        before, after = (
            100 - _scores(*_recognise(bundle, _stretches(others, 50.0)))["accuracy"]
            for bundle in (BUILTIN_BUNDLE, _export(run, folder))
        )
        rows[subject] = {"error_before": round(before, 2), "error_after": round(after, 2)}
    means = {key: round(fmean(row[key] for row in rows.values()), 2) for key in ("error_before", "error_after")}
    update_results("phone", {"fine_tuning": means | {"subjects": rows}})


def time_fine_tuning() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        take = next(take for take in _hapt().takes if take.subject == TEST_SUBJECTS[0])
        folder = _write_folder(take, Path(scratch) / "me")
        command = ["train", "--from", "builtin", "--data", str(folder), "--out", f"{scratch}/run"]
        started = time.perf_counter()
        subprocess.run([sys.executable, "-m", "edge_har", *command], check=True, capture_output=True)
        update_results("phone", {"fine_tuning_seconds": round(time.perf_counter() - started, 1)})


def _hapt() -> Dataset:
    """Its six basic activities as the five labels."""
    dataset = load_dataset("hapt")
    takes = (
        replace(take, subject=take.subject.rpartition("/")[2], spans=tuple(s for s in take.spans if s.label in LABELS))
        for take in phone_mix.accelerometer_takes(dataset)
    )
    return replace(dataset, takes=tuple(takes))


def _export(run, data) -> Path:
    from edge_har.export import export_bundle

    out = WORK / "bundles" / run.path.name
    return export_bundle(run, out, int8=True, formats=["tflite"], data=data, check_windows=1000, max_drop=100).path


def _stretches(takes: Iterable[Take], rate_hz: float) -> Iterator[Stretch]:
    for take in takes:
        for span in take.spans:
            acc = take.signals[0][round(span.start_s * rate_hz) : round(span.end_s * rate_hz)]
            yield span.label, np.arange(len(acc)) / rate_hz, acc


def _at_rate(stretches: list[Stretch], rate_hz: float) -> Iterator[Stretch]:
    """What a sensor at another rate, with no filter of its own, would have read."""
    for label, times, acc in stretches:
        grid = np.arange(0, times[-1], 1 / rate_hz)
        yield label, grid, np.stack([np.interp(grid, times, axis) for axis in acc.T], axis=1)


def _recognise(bundle: Path, stretches: Iterable[Stretch]) -> tuple[np.ndarray, np.ndarray]:
    recognizer = Recognizer(bundle, file=SHIPPED)
    pairs = [
        (label, prediction.label)
        for label, times, acc in stretches
        for prediction in recognizer.push(times, acc, ACC) + recognizer.finish()
    ]
    truth, said = np.array(pairs).T
    return truth, said


def _scores(truth: np.ndarray, said: np.ndarray) -> dict:
    def percent(hits: np.ndarray) -> float | None:
        return round(100 * float(hits.mean()), 2) if len(hits) else None

    known = np.isin(truth, LABELS)
    return {
        "windows": int(known.sum()),
        "accuracy": percent((truth == said)[known]),
        "recall": {label: percent(said[truth == label] == label) for label in LABELS},
        "walking_called_stairs": percent(np.isin(said[truth == "walking"], ("stairs_up", "stairs_down"))),
        "unsure_on_known": percent(said[known] == UNSURE),
        "unsure_on_other": percent(said[~known] == UNSURE),
    }


def _write_folder(take: Take, folder: Path) -> Path:
    """At most 60 s of each label, as the app records them. `still` takes a share of each of its postures."""
    shutil.rmtree(folder, ignore_errors=True)
    stretches = list(_stretches([take], 50.0))
    for number, (label, times, acc) in enumerate(stretches):
        total = sum(len(each) for name, each, _ in stretches if name == label)
        keep = int(len(times) * min(1, 60 * 50 / total))
        path = folder / "me" / label / f"{number:02}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        rows = np.column_stack([times, acc])[:keep]
        np.savetxt(path, rows, fmt="%.4f", delimiter=",", header=",".join(("time", *ACC)), comments="")
    return folder


if __name__ == "__main__":
    stages = {"build": build, "left-out": left_out, "hapt": hapt, "fine-tune": fine_tune, "time": time_fine_tuning}
    for stage in sys.argv[1:] or stages:
        stages[stage]()
