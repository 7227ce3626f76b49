"""What `predict` and `stream` cost in a base install, with the built-in model. Linux only.

    python -m benchmarks.device            every stage
    python -m benchmarks.device STAGE…     prepare, startup, day, ten-days, stream

`prepare` installs this checkout without extras into a virtual environment and writes 1.7 GB of simulated recordings.
Run startup, day and ten-days on an idle machine.
"""

import json
import math
import os
import random
import re
import statistics
import subprocess
import sys
import time
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
WORK = ROOT / "benchmarks" / "work" / "device"
RESULTS = ROOT / "benchmarks" / "results" / "device.json"
PYTHON, EDGE_HAR = WORK / "venv" / "bin" / "python", WORK / "venv" / "bin" / "edge-har"
RATE_HZ, DAY_S, BLOCK_S = 50, 86_400, 1000

BARE = """
import sys, numpy
from ai_edge_litert.interpreter import Interpreter
model = Interpreter(model_path=sys.argv[1])
model.allocate_tensors()
tensor = model.get_input_details()[0]
model.set_tensor(tensor["index"], numpy.ones(tensor["shape"], numpy.float32))
model.invoke()
"""
LOADTXT = """
import sys, time, numpy
start = time.perf_counter()
numpy.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
print(time.perf_counter() - start)
"""
DESCRIBE = """
import json
from edge_har.bench import device, results
from edge_har.runtime import Recognizer
r = Recognizer()
model = {"name": r.bundle.manifest.model, "file": r.file.name, "sha256": r.file.sha256, "channels": r.channels,
         "hop_s": r.bundle.manifest.hop_s, "runtime": f"{r.engine.runtime} {r.engine.version}"}
path = str(r.bundle.path / r.file.name)
print(json.dumps({"device": results.to_json(device.describe_device()), "model": model, "path": path}))
"""


def prepare() -> dict:
    pip = [PYTHON, "-m", "pip", "install", "--quiet", ROOT]
    if PYTHON.exists():
        pip += ["--force-reinstall", "--no-deps"]
    else:
        venv.create(WORK / "venv", with_pip=True)
    subprocess.run(pip, check=True)
    facts = _describe()
    for name, seconds, jitter_s in (
        ("short", 20, 0),
        ("day", DAY_S, 0),
        ("jittered", DAY_S, 0.004),
        ("ten-days", 10 * DAY_S, 0),
    ):
        _write_recording(WORK / f"{name}.csv", facts["model"]["channels"], seconds, jitter_s)
    return {"device": facts["device"], "model": facts["model"], "data": f"simulated motion at {RATE_HZ} Hz"}


def startup(repeats: int = 9) -> dict:
    commands = [PYTHON, "-c", BARE, _describe()["path"]], [EDGE_HAR, "predict", WORK / "short.csv"]
    rounds = [[_measure(command) for command in commands] for _ in range(repeats + 1)][1:]
    bare, ours = (_summary(runs) for runs in zip(*rounds, strict=True))
    ratio = round(ours["seconds"] / bare["seconds"], 2)
    return {"startup": {"repeats": repeats, "bare": bare, "predict": ours, "ratio": ratio}}


def day(repeats: int = 3) -> dict:
    results = {}
    for name in ("day", "jittered"):
        path, loads, runs = WORK / f"{name}.csv", [], []
        for _ in range(repeats):
            loads.append(float(subprocess.check_output([PYTHON, "-c", LOADTXT, path])))
            runs.append(_measure([EDGE_HAR, "predict", path, "--json"]))
        loadtxt_s, ours = round(statistics.median(loads), 3), _summary(runs)
        ratio = round(ours["seconds"] / loadtxt_s, 2)
        results[name] = {"repeats": repeats, "loadtxt_s": loadtxt_s, "predict": ours, "ratio": ratio}
    return results


def ten_days() -> dict:
    one, ten = (
        _summary([_measure([EDGE_HAR, "predict", WORK / f"{name}.csv", "--json"])]) for name in ("day", "ten-days")
    )
    return {"ten_days": {"one_day": one, "predict": ten, "time_ratio": round(ten["seconds"] / one["seconds"], 2)}}


def stream() -> dict:
    """Resident memory, read while the JSON lines arrive. Growth is its highest value less that after ten minutes."""
    results = {}
    path = WORK / "jittered.csv"
    for name, source in (("replay", f"replay:{path}"), ("stdin", "stdin")):
        command = [EDGE_HAR, "stream", "--source", source]
        with (
            path.open("rb") as lines,
            subprocess.Popen(command, stdin=lines, stdout=subprocess.PIPE, cwd=WORK) as process,
        ):
            readings, next_s, windows = [], 600, 0
            for line in process.stdout:
                windows += 1
                if json.loads(line)["end_s"] >= next_s and next_s < DAY_S - 600:  # later, it may have exited
                    readings.append(_memory_mb(process.pid))
                    next_s += 600
        if process.returncode:
            raise SystemExit(f"stream --source {source} exited with {process.returncode}")
        resident = [now for now, _ in readings]
        results[name] = {
            "windows": windows,
            "peak_mb": round(readings[-1][1], 1),
            "growth_mb": round(max(resident) - resident[0], 2),
        }
    results["terminal"] = _in_terminal([EDGE_HAR, "stream", "--source", f"replay:{path}", "--speed", "100"])
    return {"stream": results}


def _in_terminal(command: list, redraws: int = 40) -> dict:
    master, slave = os.openpty()
    with subprocess.Popen(command, stdout=slave, cwd=WORK, env=os.environ | {"TERM": "xterm-256color"}) as process:
        os.close(slave)
        while redraws > 0:
            redraws -= os.read(master, 1 << 16).count(b"Now")
        peak_mb = _memory_mb(process.pid)[1]
        process.kill()
    os.close(master)
    return {"peak_mb": round(peak_mb, 1)}


def _memory_mb(pid: int) -> list[float]:
    """Resident now, and at its highest."""
    status = Path(f"/proc/{pid}/status").read_text()
    return [int(re.search(rf"{key}:\s*(\d+)", status)[1]) / 1024 for key in ("VmRSS", "VmHWM")]


def _describe() -> dict:
    return json.loads(subprocess.check_output([PYTHON, "-c", DESCRIBE], cwd=WORK))


def _write_recording(path: Path, channels: list[str], seconds: int, jitter_s: float) -> None:
    """Bouts of rest, walking and running. One block of text is repeated, with other thousands in its times."""
    rng, rows = random.Random(0), []
    for index in range(BLOCK_S * RATE_HZ):
        time_s = index / RATE_HZ + rng.uniform(0, jitter_s)
        size, hz = ((0, 0), (2.5, 1.8), (8, 2.8))[int(time_s // 50) % 3]
        values = [
            (size if name.startswith("acc") else size / 5) * math.sin(2 * math.pi * hz * time_s + column)
            + rng.gauss(9.81 * (name == "acc_z"), 0.05)
            for column, name in enumerate(channels)
        ]
        rows.append((time_s, ",".join(f"{value:.4f}" for value in values)))
    digits = 4 if jitter_s else 2
    later = [f"@{time_s:0{digits + 4}.{digits}f},{text}\n" for time_s, text in rows]
    template = "".join(later)
    with path.open("w") as file:
        file.write(",".join(["time", *channels]) + "\n")
        file.writelines(f"{time_s:.{digits}f},{text}\n" for time_s, text in rows[: seconds * RATE_HZ])
        for start_s in range(BLOCK_S, seconds, BLOCK_S):
            block = template if start_s + BLOCK_S <= seconds else "".join(later[: (seconds - start_s) * RATE_HZ])
            file.write(block.replace("@", str(start_s // BLOCK_S)))


def _measure(command: list) -> tuple[float, float]:
    """The wall time of a whole process, and its peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=WORK)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{command} exited with {process.returncode}")
    return seconds, usage.ru_maxrss / 1024


def _summary(runs: list[tuple[float, float]]) -> dict:
    times, peaks = zip(*runs, strict=True)
    return {"seconds": round(statistics.median(times), 3), "peak_mb": round(max(peaks), 1)}


STAGES = {"prepare": prepare, "startup": startup, "day": day, "ten-days": ten_days, "stream": stream}


def main(names: list[str]) -> None:
    if set(names) - set(STAGES):
        raise SystemExit(__doc__)
    if len(names) != 1:
        # A process for each stage: a child's peak memory is never reported as less than its parent's.
        for name in names or STAGES:
            subprocess.run([sys.executable, "-m", "benchmarks.device", name], check=True, cwd=ROOT)
        return
    WORK.mkdir(parents=True, exist_ok=True)
    measured = STAGES[names[0]]()
    print(json.dumps(measured, indent=2))
    earlier = json.loads(RESULTS.read_text()) if RESULTS.exists() and names != ["prepare"] else {}
    RESULTS.parent.mkdir(exist_ok=True)
    RESULTS.write_text(json.dumps(earlier | measured, indent=2) + "\n")


if __name__ == "__main__":
    main(sys.argv[1:])
