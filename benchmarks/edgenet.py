"""edgenet beside TinierHAR: their rows of `benchmarks.reproduce`, and two timings for an idle machine.

python -m benchmarks.edgenet peer        how many times as fast as TinierHAR's stock files the shipped int8 file is
python -m benchmarks.edgenet training    one `edge-har train` from start to end
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial

from benchmarks.common import ROOT, WORK, Figures, update_results
from benchmarks.protocol import Row, bundle_of, classify, train_row
from edge_har.bench.device import describe_device
from edge_har.runtime import load_bundle

PUBLISHED = ROOT / "export" / "edgenet-hapt"
SHIPPED = "model.int8.tflite"


def classify_and_publish(row: Row) -> Figures:
    """Also copies the seed whose int8 file is best on validation to export/edgenet-hapt."""
    figures = classify(row)
    if row.work == WORK:
        runs = [run for (run,) in train_row(row).seeds]
        best = max(runs, key=lambda run: load_bundle(bundle_of(run)).file(SHIPPED).score.accuracy)
        shutil.copytree(bundle_of(best), PUBLISHED / "bundle", dirs_exist_ok=True)
        shutil.copy(best.path / "recipe.toml", PUBLISHED)
    return figures


def time_peer() -> None:
    """Only ratios are kept, since speed.json has edgenet's latency. The weights of the stock files are random."""
    from benchmarks import speed, stock
    from edge_har.bench.timing import time_calls

    arrays = stock.hapt_windows().gather()[0]
    model = stock.untrained(stock.PEER)
    paths = {("edgenet", SHIPPED): PUBLISHED / "bundle" / SHIPPED}
    for form, module in {"bare": model.network, "with-front": model}.items():
        folder = stock.STOCK / f"tinierhar-{form}"
        written = stock.write_stock(folder, partial(stock.Plain, module), arrays)
        paths |= {(form, file): folder / file for file, facts in written.items() if "error" not in facts}
    timings = time_calls({key: speed.call_of(path, arrays[:1]) for key, path in paths.items()}, max_s=0.25)
    own = timings.pop(("edgenet", SHIPPED)).p50_us
    ratios: dict[str, dict[str, float]] = {}
    for (form, file), timing in timings.items():
        ratios.setdefault(form, {})[file] = round(timing.p50_us / own, 2)
    update_results("edgenet", {"peer": {"cpu": describe_device().cpu, "times_as_long": ratios}})


def time_training() -> None:
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        command = ["train", "--model", "edgenet", "--data", "hapt", "--out", f"{folder}/run"]
        subprocess.run([sys.executable, "-m", "edge_har", *command], check=True, capture_output=True)
        seconds = round(time.perf_counter() - started)
    update_results("edgenet", {"training": {"cpu": describe_device().cpu, "cores": os.cpu_count(), "seconds": seconds}})


if __name__ == "__main__":
    stages = {"peer": time_peer, "training": time_training}
    if not set(sys.argv[1:]) <= set(stages):
        sys.exit(__doc__)
    for stage in sys.argv[1:] or stages:
        stages[stage]()
