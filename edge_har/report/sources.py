"""Opens what a report is asked to show, whichever kind each path is."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from edge_har.bench.device import describe_device
from edge_har.bench.results import Benchmark, Result, load_benchmark
from edge_har.bench.timing import time_engines
from edge_har.errors import EdgeHarError
from edge_har.runtime.bundle import Bundle, load_bundle
from edge_har.runtime.engines import runtime_for
from edge_har.runtime.manifest import MANIFEST
from edge_har.runtime.vectors import read_vectors
from edge_har.training.run import INFO, Run, is_run, load_run

BUILTIN = "builtin"
_QUICK = "A short timing, made while this page was written. `edge-har benchmark` measures with more care."


@dataclass
class Sources:
    """Each under a name that tells it from the others."""

    runs: dict[str, Run] = field(default_factory=dict)
    bundles: dict[str, Bundle] = field(default_factory=dict)
    benchmarks: dict[str, Benchmark] = field(default_factory=dict)
    paths: list[Path] = field(default_factory=list)


def open_sources(paths: Sequence[str | Path]) -> Sources:
    """With no path, the built-in run and its bundle."""
    sources = Sources()
    found: dict[Path, Path] = {}
    for path in map(Path, paths or [BUILTIN]):
        if str(path) == BUILTIN and not path.exists():
            sources.runs[BUILTIN], sources.bundles[BUILTIN] = load_run(None), load_bundle(None)
        else:
            found |= {each.resolve(): each for each in _expanded(path)}
    sources.paths = list(found)
    results = {}
    for name, path in zip(_short_names(list(found)), found.values(), strict=True):
        if is_run(path):
            sources.runs[name] = load_run(path)
        elif path.is_dir():
            sources.bundles[name] = load_bundle(path)
        else:
            results[name] = load_benchmark(path)
    titles = {name: result.device.name or result.device.cpu or name for name, result in results.items()}
    for name, title in titles.items():
        if results[name].device.emulated and "emulated" not in title.lower():
            titles[name] = f"{title}, emulated"
    for name, title in titles.items():
        sources.benchmarks[title if list(titles.values()).count(title) == 1 else f"{title} ({name})"] = results[name]
    return sources


def time_unmeasured(sources: Sources) -> None:
    """Time the bundles that no result covers, on this machine, so that every file has a latency."""
    covered = {row.sha256 for benchmark in sources.benchmarks.values() for row in benchmark.results}
    rows = []
    for name, bundle in sources.bundles.items():
        files = [file for file in bundle.manifest.files if runtime_for(file.format)]
        if not files or covered.intersection(file.sha256 for file in bundle.manifest.files):
            continue
        engines = {file: bundle.open(file) for file in files}
        for file, timing in time_engines(engines, read_vectors(bundle)[0].inputs, calls=256, max_s=0.1).items():
            rows.append(
                Result(
                    file=file.name,
                    bundle=name,
                    runtime=engines[file].runtime,
                    format=file.format,
                    precision=file.precision,
                    bytes=file.bytes,
                    sha256=file.sha256,
                    accuracy=file.score.accuracy if file.score else None,
                    p50_us=timing.p50_us,
                    p90_us=timing.p90_us,
                    p99_us=timing.p99_us,
                    spread_percent=timing.spread_percent,
                )
            )
    if rows:
        device = describe_device()
        sources.benchmarks[f"{device.name}, quick timing"] = Benchmark(device=device, results=(*rows,), notes=(_QUICK,))


def _expanded(path: Path) -> list[Path]:
    """A folder of runs, as cross-validation and ablation write, stands for all of them."""
    if not path.exists():
        raise EdgeHarError(f"{path} does not exist. Give a run, a bundle or a benchmark's JSON file.")
    if path.name in (MANIFEST, INFO) and path.is_file():
        return [path.parent]
    if path.is_file() and path.suffix.lower() in (".csv", ".onnx", ".tflite", ".html"):
        raise EdgeHarError(
            f"{path} is not a run, a bundle or a benchmark's JSON file. "
            "For a model's timings, give what `edge-har benchmark --out FILE.json` writes."
        )
    if path.is_file() or _is_model(path):
        return [path]
    inside = sorted(child for child in path.glob("[!.]*") if _is_model(child))
    if not inside:
        raise EdgeHarError(f"{path} is not a run or a bundle, and holds none: no {INFO} or {MANIFEST} was found.")
    return inside


def _is_model(path: Path) -> bool:
    return is_run(path) or (path / MANIFEST).is_file()


def _short_names(paths: Sequence[Path]) -> list[str]:
    """The fewest last parts of each path that no other shares, so that a page gives away no more of them."""

    def name(path: Path) -> str:
        others = [other for other in paths if other != path]
        depth = next(n for n in range(1, len(path.parts) + 1) if all(o.parts[-n:] != path.parts[-n:] for o in others))
        return "/".join(path.parts[-depth:])

    return [name(path) for path in paths]
