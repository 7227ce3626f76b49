"""Time by operator, from each runtime's own profiler. Both count whole microseconds for each node."""

import dataclasses
import json
import statistics
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from edge_har.bench.litert_profiler import LiteRtProfiler
from edge_har.bench.results import OperatorTime
from edge_har.errors import EdgeHarError
from edge_har.runtime.engines import Engine, import_runtime

Nodes = list[tuple[str, float]]  # one call: each node's operator and microseconds

REMAINDER = "(the call itself, and nodes under 1 µs)"

_WARM_UP = 2
_MAX_EVENTS = 200_000  # ONNX Runtime keeps them all in memory, and drops those past a million


def profile_operators(
    path: Path, engine: Engine, inputs: Sequence[np.ndarray], *, threads: int, calls: int
) -> list[OperatorTime]:
    """The operators of the file that `engine` has loaded, the most expensive first."""
    if engine.runtime == "onnxruntime":
        feed = {spec.name: array for spec, array in zip(engine.inputs, inputs, strict=True)}
        nodes = len(_onnx_calls(path, feed, threads, 1)[0])
        runs = _onnx_calls(path, feed, threads, _WARM_UP + max(1, min(calls, _MAX_EVENTS // max(nodes, 1))))
    elif engine.runtime == "litert":
        profiler = LiteRtProfiler(path, inputs, threads=threads)
        runs = [profiler.run() for _ in range(_WARM_UP + calls)]
    else:
        raise EdgeHarError(f"{engine.runtime} has no profiler.")
    return by_operator(runs[_WARM_UP:])


def by_operator(runs: Sequence[Nodes]) -> list[OperatorTime]:
    """Each operator's mean over the faster half of the calls, which the rest of the machine disturbed least."""
    calm = sorted(runs, key=lambda nodes: sum(time_us for _, time_us in nodes))[: (len(runs) + 1) // 2]
    counts = Counter(operator for operator, _ in calm[0])
    times_us = {
        operator: statistics.fmean(sum(time_us for name, time_us in nodes if name == operator) for nodes in calm)
        for operator in counts
    }
    total_us = sum(times_us.values()) or 1.0
    return [
        OperatorTime(
            operator=operator,
            count=counts[operator],
            time_us=round(time_us, 2),
            percent=round(100 * time_us / total_us, 1),
        )
        for operator, time_us in sorted(times_us.items(), key=lambda item: -item[1])
    ]


def with_remainder(operators: Sequence[OperatorTime], call_us: float) -> tuple[OperatorTime, ...]:
    """Shares of the whole call. In a small model, most of it escapes a profiler that counts whole microseconds."""
    rest_us = round(call_us - sum(entry.time_us for entry in operators), 2)
    if rest_us <= 0:
        return tuple(operators)
    entries = (*operators, OperatorTime(operator=REMAINDER, count=0, time_us=rest_us, percent=0))
    return tuple(dataclasses.replace(entry, percent=round(100 * entry.time_us / call_us, 1)) for entry in entries)


def _onnx_calls(path: Path, feed: dict[str, np.ndarray], threads: int, calls: int) -> list[Nodes]:
    runtime = import_runtime("onnxruntime")
    with tempfile.TemporaryDirectory(prefix="edge-har-") as folder:
        options = runtime.SessionOptions()
        options.intra_op_num_threads, options.inter_op_num_threads = threads, 1
        options.enable_profiling, options.profile_file_prefix = True, str(Path(folder) / "profile")
        session = runtime.InferenceSession(str(path), options, providers=["CPUExecutionProvider"])
        for _ in range(calls):
            session.run(None, feed)
        events = json.loads(Path(session.end_profiling()).read_text(encoding="utf-8", errors="replace"), strict=False)
    runs: list[Nodes] = [[]]
    for event in events:  # in the order in which they ended
        if event["name"] == "model_run":
            runs.append([])
        elif event["cat"] == "Node" and event["name"].endswith("_kernel_time"):
            operator = event["args"]["op_name"]
            if operator not in ("Loop", "Scan", "If"):  # their bodies' nodes are listed themselves
                runs[-1].append((operator, float(event["dur"])))
    return runs[:-1]
