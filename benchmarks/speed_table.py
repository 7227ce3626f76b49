"""The tables of docs/speed.md, and the README's. Every latency on a page comes through here."""

from benchmarks.common import Figures, read_results
from benchmarks.reproduce_table import int8_change, mean, training
from benchmarks.tables import table

OURS = ("model.float32.onnx", "model.int8.onnx", "model.float32.tflite", "model.int8.tflite")
_COLUMNS = ("ONNX float", "ONNX int8", "TFLite float", "TFLite int8")
_HEADLINE = {
    "edgenet": "[`edgenet`](docs/edgenet.md)",
    "c4m4bl": "[`c4m4bl`](docs/reproduction.md)",
    "conformer-pruned": "[`conformer`, pruned](docs/compression.md)",
    "imu-transformer": "[`imu-transformer`](docs/reproduction.md)",
    "imu-transformer-pruned": "[`imu-transformer`, pruned](docs/compression.md)",
}


def fastest(files: Figures, containing: str = "") -> tuple[str, float]:
    timed = {name: facts["p50_us"] for name, facts in files.items() if containing in name and "p50_us" in facts}
    return min(timed.items(), key=lambda item: item[1])


def stock_of(name: str) -> Figures:
    return read_results("speed")["models"][name.removesuffix("-pruned")]["stock"]


def scored_and_timed(name: str) -> tuple[Figures | None, Figures | None]:
    """A model's row on HAPT, and its times unless they are of files from another protocol."""
    run = read_results("prune" if name.endswith("-pruned") else "reproduce")["runs"].get(f"hapt-{name}")
    entry = read_results("speed")["models"].get(name)
    return run, entry if run and entry and entry["protocol"] == run["protocol"] else None


def headline() -> str:
    rows = []
    for name, title in _HEADLINE.items():
        run, entry = scored_and_timed(name)
        if run and int8_change(run):
            times = [entry["ours"][OURS[3]]["p50_us"], fastest(stock_of(name))[1]] if entry else [None, None]
            accuracy, size = (mean(run, "int8", "tflite", key) for key in ("accuracy", "bytes"))
            cells = (f"{_figure(time)} µs" if time else "not timed" for time in times)
            rows.append([title, f"{accuracy:.1f}%", f"{size / 1000:.0f} KB", *cells, training(run)])
    return table(("model", "accuracy", "size", "a window", "fastest stock file", "training"), rows, text=(0, 5))


def latency() -> str:
    results, rows = read_results("speed"), []
    for name, entry in sorted(results["models"].items()):
        stock, ours = stock_of(name), [entry.get("ours", {}).get(file, {}) for file in OURS]
        (file, best), static = fastest(stock), stock["static.tflite"]
        times = [facts.get("p50_us") for facts in ours]
        gain = f"{best / min(times[1], times[3]):.2f}" if all(times) else "–"
        sizes = " / ".join(_figure(facts.get("bytes", 0) / 1000) for facts in (ours[2], ours[3], static))
        theirs = f"{_figure(best)} ({file.replace('.', ' ')})", _figure(static.get("p50_us"))
        rows.append([f"`{name}`", *map(_figure, times), *theirs, gain, sizes])
    header = (
        "model",
        *_COLUMNS,
        "fastest stock",
        "stock static TFLite",
        "gain",
        "TFLite KB: float / int8 / stock static",
    )
    peak = f"Its peak is {results['peak_giga_multiply_adds_s']} G float multiply-adds a second."
    return f"{_machine(results['device'])}\n{peak}\n\n{table(header, rows)}"


def forecasters() -> str:
    results, rows = read_results("forecast"), []
    for model, files in results["files"].items():
        sizes = f"{files['parameters']:,}", _figure(files[OURS[3]]["bytes"] / 1000)
        rows.append([f"`{model}`", *(_figure(files[file]["p50_us"]) for file in OURS), *sizes])
    return f"{_machine(results['device'])}\n\n{table(('model', *_COLUMNS, 'parameters', 'int8 TFLite KB'), rows)}"


def against_tinierhar() -> str:
    peer = read_results("edgenet")["peer"]
    bare, whole = (min(peer["times_as_long"][form].values()) for form in ("bare", "with-front"))
    return (
        f"`edgenet`'s int8 TFLite file, preprocessing included, is {bare:.1f} times as fast as the fastest stock file "
        f"of TinierHAR\nalone, and {whole:.1f} times with the same preprocessing in front of both ({peer['cpu']})."
    )


def training_time() -> str:
    figures = read_results("edgenet")["training"]
    return "Training it on HAPT takes {seconds} s from start to end, on {cores} virtual {cpu} cores.".format(**figures)


def _machine(device: Figures) -> str:
    return (
        f"Measured on one core of {'a virtual ' * device['virtual']}{device['cpu']} ({', '.join(device['features'])})."
    )


def _figure(value: float | None) -> str:
    return "–" if not value else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
