"""Time and memory of one epoch of edgenet on HAPT repeated 1 and 10 times, each in a fresh process.

python -m benchmarks.scale             use an idle machine
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

from benchmarks.common import update_results


def measure(copies: int, hop_s: float) -> dict:
    from edge_har.datasets import load_dataset
    from edge_har.training import load_recipe, train

    recipe = load_recipe("edgenet").changed(training={"epochs": 1}, data={"hop_s": hop_s})
    if hop_s < 1:  # the windows' memory is the point here, not a longer epoch
        recipe = recipe.changed(training={"epoch_windows": 6400, "validation_windows": 1000})
    with tempfile.TemporaryDirectory() as folder:
        train(recipe.changed(training={"epoch_windows": 64}), "simulated", f"{folder}/imports")
        before_mb, started = _peak_mb(), time.perf_counter()
        hapt = load_dataset("hapt")
        takes = [replace(take, signals=(take.signals[0].copy(),)) for _ in range(copies) for take in hapt.takes]
        dataset = replace(hapt, takes=tuple(takes))
        run = train(recipe, dataset, f"{folder}/run")
        seconds, memory_mb = time.perf_counter() - started, _peak_mb() - before_mb
        splits = run.splits(dataset)
    windows = len(splits.train) + len(splits.validation) + len(splits.test)
    return {
        "copies": copies,
        "hop_s": hop_s,
        "windows": windows,
        "signals_mb": round(splits.train.buffers[0].nbytes / 1e6),
        "windows_if_copied_mb": round(windows * 128 * 6 * 4 / 1e6),
        "memory_above_imports_mb": round(memory_mb),
        "seconds": round(seconds, 1),
    }


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(int(sys.argv[1]), float(sys.argv[2]))))
    else:
        cases = (("1", "1.28"), ("10", "1.28"), ("1", "0.12"))
        command = [sys.executable, "-m", "benchmarks.scale"]
        update_results("scale", {"rows": [json.loads(subprocess.check_output([*command, *case])) for case in cases]})
