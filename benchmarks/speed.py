"""Our files against stock exports of the same architectures, on one thread.

    python -m benchmarks.speed             both stages
    python -m benchmarks.speed prepare     make the files that are missing; MODEL… may follow
    python -m benchmarks.speed time        one interleaved timing run, 40 s on an idle machine; rewrites docs/speed.md

Our files come from `benchmarks.reproduce`. A model without any is timed with random weights, and a pruned one is left
out. The bounds that each comparison should keep are printed at the end.
"""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib import metadata
from pathlib import Path

import numpy as np

from benchmarks import tables
from benchmarks.common import RESULTS, WORK, read_results
from benchmarks.reproduce_table import int8_change
from edge_har.bench.device import describe_device
from edge_har.bench.results import to_json
from edge_har.bench.timing import time_calls
from edge_har.errors import EdgeHarError
from edge_har.export.tflite import flatbuffer
from edge_har.files import write_json
from edge_har.runtime.bundle import sha256_of
from edge_har.runtime.engines import open_engine

PREPARED = WORK / "speed.json"
WINDOW = WORK / "speed-window.npy"
PEER = "tinierhar"
PRUNED = ("imu-transformer-pruned", "conformer-pruned")
RECURRENT = ("lstm", "rnn", "transformer-bilstm", "cnn-lstm", "c4m4bl", "bilstm")
PEAK_SHAPES = ((240, 256, 256), (120, 128, 512), (480, 512, 512))  # rows, inputs, outputs


def prepare(names: list[str]) -> None:
    from benchmarks import stock

    known = json.loads(PREPARED.read_text()) if PREPARED.exists() else {}
    np.save(WINDOW, stock.hapt_windows().gather(slice(1))[0])
    for name in names or (*stock.CLASSIFIERS, PEER, *PRUNED):
        if name in PRUNED and not (WORK / "files" / name).exists():
            continue
        entry = known.setdefault(name, {})
        entry["protocol"] = stock.ROWS[name].protocol if name in stock.ROWS else None
        if name not in PRUNED:
            entry["stock"] = {
                file: facts | _describe(stock.STOCK / name / file) for file, facts in stock.export_stock(name).items()
            }
        if name != PEER:
            _prepare_ours(name, entry)
        write_json(PREPARED, known)


def _prepare_ours(name: str, entry: dict) -> None:
    from benchmarks import stock
    from edge_har.export import convert, graph_to_int8
    from edge_har.models.base import Shape
    from edge_har.models.cost import multiply_adds

    windows, trained = stock.hapt_windows(), (WORK / "files" / name).exists()
    folder = WORK / ("files" if trained else "untrained") / name
    if name in PRUNED:
        entry["multiply_adds"] = read_results("prune")["runs"][f"hapt-{name}"]["multiply_adds"]
    else:
        model = stock.untrained(name)
        entry["multiply_adds"] = multiply_adds(model, Shape(windows.inputs, len(windows.labels)))
    if not folder.exists():
        folder.mkdir(parents=True)
        for format in ("onnx", "tflite"):
            graph = convert(model, windows.inputs, format)
            (folder / f"model.float32.{format}").write_bytes(graph.to_bytes())
            (folder / f"model.int8.{format}").write_bytes(graph_to_int8(graph, windows.gather()))
    if name in RECURRENT and "tflite_conversion_cpu_s" not in entry:
        start = time.process_time()
        graph_to_int8(convert(model, windows.inputs, "tflite"), windows.gather())
        entry["tflite_conversion_cpu_s"] = round(time.process_time() - start, 1)
    entry["ours"] = {path.name: _describe(path) for path in sorted(folder.glob("model.*"))}
    entry["trained"] = trained


def _describe(path: Path) -> dict:
    if not path.exists():
        return {}
    facts = {"path": str(path.relative_to(WORK)), "bytes": path.stat().st_size, "sha256": sha256_of(path)}
    if path.suffix == ".tflite":
        model = flatbuffer.schema.Model.GetRootAs(path.read_bytes())
        facts["operators"] = sum(model.Subgraphs(i).OperatorsLength() for i in range(model.SubgraphsLength()))
    return facts


def measure() -> dict:
    models, window = json.loads(PREPARED.read_text()), np.load(WINDOW)
    files = [facts for entry in models.values() for side in ("ours", "stock") for facts in entry.get(side, {}).values()]
    calls: dict[object, Callable[[], object]] = {}
    for facts in (facts for facts in files if "path" in facts):
        try:
            calls[facts["path"]] = call_of(WORK / facts["path"], window)
        except EdgeHarError as error:
            facts["error"] = str(error).replace(f"{WORK}/", "")[:200]
    calls |= {shape: _matrix_product(*shape) for shape in PEAK_SHAPES}
    timings = time_calls(calls, max_s=0.25)
    peak = max(np.prod(shape) / timings[shape].min_us for shape in PEAK_SHAPES)  # multiply-adds a microsecond
    for facts in files:
        if timing := timings.get(facts.pop("path", None)):
            facts |= {"p50_us": timing.p50_us, "p10_us": timing.p10_us, "calls": timing.calls}
        facts.pop("sha256", None)
    for entry in models.values():
        for file, facts in entry.get("ours", {}).items():
            if "float32" in file:
                facts["percent_of_peak"] = round(100 * entry["multiply_adds"] / facts["p50_us"] / peak, 1)
    tools = ("torch", "onnxruntime", "litert-torch", "ai-edge-quantizer", "ai-edge-litert")
    return {
        "device": to_json(describe_device()),
        "tools": {name: metadata.version(name) for name in tools},
        "method": "One thread, one HAPT window of 128 × 6, every file in turn in one process, medians.",
        "peak_giga_multiply_adds_s": round(peak / 1e3, 1),
        "models": models,
    }


def call_of(path: Path, window: np.ndarray) -> Callable[[], object]:
    """One inference of a file, which has run once."""
    engine = open_engine(path)
    given = window if engine.inputs[0].dtype == "float32" else _as_int8(path, window)
    engine.run(given)
    return partial(engine.run, given)


def _as_int8(path: Path, window: np.ndarray) -> np.ndarray:
    """A stock static TFLite file takes int8. Converting the window is left out of its time."""
    graph = flatbuffer.schema.Model.GetRootAs(path.read_bytes()).Subgraphs(0)
    scheme = graph.Tensors(graph.Inputs(0)).Quantization()
    return np.round(window / scheme.Scale(0) + scheme.ZeroPoint(0)).clip(-128, 127).astype(np.int8)


def _matrix_product(rows: int, inputs: int, outputs: int) -> Callable[[], object]:
    """One large float dense layer with packed weights: the most that this core does."""
    from ai_edge_litert.interpreter import Interpreter

    graph = flatbuffer.Graph([flatbuffer.Tensor((rows, inputs))], [])
    weights, options = flatbuffer.constant(np.ones((outputs, inputs))), flatbuffer.options("FullyConnected")
    graph.outputs = [graph.add("FULLY_CONNECTED", [graph.inputs[0], weights, None], (rows, outputs), options)]
    interpreter = Interpreter(model_content=flatbuffer.write(graph), num_threads=1)
    interpreter.allocate_tensors()
    interpreter.set_tensor(interpreter.get_input_details()[0]["index"], np.ones((rows, inputs), np.float32))
    return interpreter.invoke


def comparisons(models: dict) -> list[dict]:
    """Each figure that the project holds itself to, with its bound."""
    rows = []
    accuracy = read_results("reproduce")["runs"]

    def fastest(name: str, side: str, containing: str = "") -> tuple[str, dict]:
        timed = [item for item in models[name][side].items() if containing in item[0] and "p50_us" in item[1]]
        return min(timed, key=lambda item: item[1]["p50_us"])

    def add(what: str, value: float, *, least: float | None = None, most: float | None = None) -> None:
        bound = {"at_least": least} if most is None else {"at_most": most}
        met = value >= least if most is None else value <= most
        rows.append({"what": what, "value": round(value, 2), **bound, "met": bool(met)})

    def faster(name: str, other: str, least: float, *, ours: str = "int8", theirs: str = "") -> None:
        (file, own), (stock_file, stock) = fastest(name, "ours", ours), fastest(other, "stock", theirs)
        add(
            f"{name} {file}: times faster than stock {other} {stock_file}", stock["p50_us"] / own["p50_us"], least=least
        )

    for name in models:
        if name in (PEER, "edgenet"):
            continue
        original = name.removesuffix("-pruned")
        faster(name, original, 5 if name in PRUNED else 1)
        if changes := int8_change(accuracy.get(f"hapt-{name}", {"seeds": []})):
            add(f"{name}: points that its worse int8 file loses against float", -min(changes), most=1)
    faster("imu-transformer", "imu-transformer", 5, ours="int8.tflite", theirs="static.tflite")
    faster("conformer", "conformer", 2.5, ours="int8.tflite", theirs="static.tflite")
    for name in RECURRENT:
        add(f"{name}: TFLite operators", models[name]["ours"]["model.int8.tflite"]["operators"], most=400)
        add(f"{name}: CPU seconds to convert to int8 TFLite", models[name]["tflite_conversion_cpu_s"], most=30)
    sizes = {file: facts["bytes"] for file, facts in models["bilstm"]["ours"].items()}
    add("bilstm: int8 over float TFLite size", sizes["model.int8.tflite"] / sizes["model.float32.tflite"], most=0.4)
    add("edgenet: int8 TFLite KB", models["edgenet"]["ours"]["model.int8.tflite"]["bytes"] / 1000, most=24)
    faster("edgenet", PEER, 10, ours="int8.tflite")
    faster("edgenet", "imu-transformer", 200, ours="int8.tflite")
    return rows


def main(stage: str = "", *names: str) -> None:
    if stage not in ("", "prepare", "time"):
        sys.exit(__doc__)
    if stage != "time":
        prepare(list(names))
    if stage != "prepare":
        results = measure()
        write_json(RESULTS / "speed.json", results)
        tables.rebuild()
        for row in comparisons({name: entry for name, entry in results["models"].items() if entry}):
            print("met   " if row["met"] else "MISSED", f"{row['value']:8.2f}", row["what"])


if __name__ == "__main__":
    main(*sys.argv[1:])
