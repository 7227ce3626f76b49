"""Writes the tables of docs/speed.md from the results of `benchmarks.speed`."""

import re

from benchmarks.common import ROOT

PAGE = ROOT / "docs" / "speed.md"
OURS = ("model.float32.onnx", "model.int8.onnx", "model.float32.tflite", "model.int8.tflite")


def update_page(results: dict) -> None:
    """Replace what stands between `<!-- NAME -->` and `<!-- end -->`."""
    text = PAGE.read_text(encoding="utf-8")
    for name, write in (("machine", _machine), ("latency", _latency), ("files", _files), ("bounds", _bounds)):
        block = f"<!-- {name} -->\n{write(results)}\n<!-- end -->"
        text = re.sub(rf"<!-- {name} -->.*?<!-- end -->", lambda _, block=block: block, text, flags=re.DOTALL)
    PAGE.write_text(text, encoding="utf-8")


def _machine(results: dict) -> str:
    device = results["device"]
    return (
        f"Measured on one core of {'a virtual ' * device['virtual']}{device['cpu']} ({', '.join(device['features'])}). "
        f"Its peak is {results['peak_giga_multiply_adds_s']} G float multiply-adds a second."
    )


def _latency(results: dict) -> str:
    rows = []
    for name, entry in _models(results):
        stock = results["models"][name.removesuffix("-pruned")]["stock"]
        file, best = min(((f, s["p50_us"]) for f, s in stock.items() if "p50_us" in s), key=lambda item: item[1])
        ours = [entry.get("ours", {}).get(own, {}).get("p50_us") for own in OURS]
        gain = f"{best / min(ours[1], ours[3]):.2f}" if all(ours) else "–"
        static = _figure(stock["static.tflite"].get("p50_us"))
        rows.append([f"`{name}`", *map(_figure, ours), f"{_figure(best)} ({file.replace('.', ' ')})", static, gain])
    header = "ONNX float", "ONNX int8", "TFLite float", "TFLite int8", "fastest stock", "stock static TFLite", "gain"
    return _table(["model", *header], rows)


def _files(results: dict) -> str:
    rows = []
    for name, entry in _models(results):
        if ours := entry.get("ours"):
            stock = results["models"][name.removesuffix("-pruned")]["stock"]
            files = ours["model.float32.tflite"], ours["model.int8.tflite"], stock["static.tflite"]
            sizes = (_figure(file["bytes"] / 1000 if "bytes" in file else None) for file in files)
            operators = (_figure(file.get("operators")) for file in files[1:])
            peak = " / ".join(f"{ours[file]['percent_of_peak']:.0f}" for file in OURS[::2])
            seconds = entry.get("tflite_conversion_cpu_s")
            converted = "" if seconds is None else f"{seconds:.0f} / {stock['float32.tflite']['cpu_s']:.0f}"
            rows.append([f"`{name}`", " / ".join(sizes), " / ".join(operators), converted, peak])
    header = "KB: float / int8 / stock static", "operators: int8 / stock static", "CPU s to convert: ours / stock"
    return _table(["model", *header, "% of peak: ONNX / TFLite"], rows)


def _bounds(results: dict) -> str:
    rows = []
    for row in results["comparisons"]:
        if not row["met"] or row.get("at_least", 1) != 1:
            aim = f"≥ {row['at_least']}" if "at_least" in row else f"≤ {row['at_most']}"
            rows.append([row["what"], f"{row['value']:g}", aim, "met" if row["met"] else "**missed**"])
    return _table(["comparison", "measured", "aim", ""], rows)


def _models(results: dict) -> list[tuple[str, dict]]:
    return sorted((name, entry) for name, entry in results["models"].items() if entry)


def _figure(value: float | None) -> str:
    return "–" if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _table(header: list[str], rows: list[list[str]]) -> str:
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
