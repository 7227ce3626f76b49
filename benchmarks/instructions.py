"""Instructions per inference on emulated ARM cores, for our files and the stock exports of every model.

    python -m benchmarks.instructions [MODEL…] [--boards rpi3,rpi4,rpi5,armv7,aarch64-old]

The files come from `benchmarks.speed prepare`, `benchmarks.reproduce` and `benchmarks.stock_forecast`.
A file is counted again only when its checksum changes, so the script resumes. It writes results/instructions.json
and its tables, results/instructions.md.
"""

import argparse
import dataclasses
import json
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from edge_har.bench.emulation.boards import ARM64, BOARDS, Board
from edge_har.bench.emulation.guest import boot, count_instructions, describe_board
from edge_har.bench.jobs import Job, Settings, Subject, open_subject, plan_jobs
from edge_har.bench.results import to_json
from edge_har.files import write_json
from edge_har.models.registry import MODELS

HERE = Path(__file__).parent
WORK = HERE / "work"
RESULTS = HERE / "results" / "instructions.json"
PAGE = RESULTS.with_suffix(".md")
PEER = "tinierhar"
NAMES = [*(variant for name in MODELS if name != PEER for variant in (name, f"{name}-pruned")), PEER]
CORES = ("rpi3", "rpi4", "rpi5")
OLD = {"armv7": "32-bit", "aarch64-old": "64-bit"}
TARGETS = BOARDS | {
    "aarch64-old": dataclasses.replace(
        BOARDS["rpi4"],
        name="aarch64-old",
        architecture=dataclasses.replace(
            ARM64, wheels=("numpy<2", "tflite-runtime>=2.14"), runtimes=("tflite-runtime",)
        ),
    )
}
REPEATED = ("edgenet", PEER, "imu-transformer")  # counted twice on the Cortex-A76, in separate processes
METHOD = (
    "Guest instructions of one call on one thread under qemu-user, including Python's part. Not a latency. "
    "Bundles are checked against their first test vector; bare files run on generated input. No data split applies."
)
TEXT = """\
# Instruction counts

`python -m benchmarks.instructions` counts one inference in each runtime with
[`--emulate`](../../docs/benchmarking.md#arm-without-a-board), and writes this page and
[`instructions.json`](instructions.json), which has the exact counts and the versions. "Stock" is the same architecture
in plain torch layers, exported and quantized with each tool's defaults. Classifiers take HAPT's window of 128 × 6.
A forecaster takes 2.56 s of `motionsense`, and its count includes its classifier. The stock classifiers and
`multistream-transformer` have random weights, so their answers are not checked.

{ratios}

Each cell below is **millions of instructions, TFLite in LiteRT / ONNX in ONNX Runtime**. A dash is a file that was
not made: the stock quantizer cannot calibrate a file that does not load, and stock TFLite files of the recurrent
forecasters take minutes each (`python -m benchmarks.stock_forecast --unrolled`). For `imu-cnn` and most recurrent
models, some stock int8 file needs fewer instructions than ours. A count says nothing of a file's size or accuracy.

{counts}

## Files that an old runtime cannot run

`tflite-runtime` 2.14 is the only runtime for 32-bit systems. It runs int8 without XNNPACK, so `predict` and `stream`
choose the float file there.

{failures}
"""


def model_names() -> list[str]:
    return [name for name in NAMES if _ours(name) or (WORK / "stock" / name).is_dir()]


def _ours(name: str) -> Path | None:
    forecasters = sorted(WORK.glob(f"forecast/bundles/{name}*"))  # a suffix names the training schedule
    folders = (WORK / "files" / name, *forecasters, WORK / "untrained" / name)
    return next((folder for folder in folders if any(folder.glob("model.*"))), None)


def subjects(name: str, scratch: Path) -> Iterator[tuple[str, Subject]]:
    """Each side's files, copied so that a new export cannot change them midway."""
    for side, source in (("ours", _ours(name)), ("stock", WORK / "stock" / name)):
        if source is None or not source.is_dir():
            continue
        folder = Path(shutil.copytree(source, scratch / side / name))
        if (vectors := folder / "vectors.json").exists():  # one case, since a large model takes seconds a call
            vectors.write_text(json.dumps({"cases": json.loads(vectors.read_text())["cases"][:1]}))
            yield side, open_subject(folder, name)
        else:
            for path in sorted([*folder.glob("*.onnx"), *folder.glob("*.tflite")]):
                yield side, open_subject(path, path.name)


def count(results: dict, board: Board, column: str, names: list[str]) -> None:
    """Fill `column` for each file that lacks it, and save after every file."""
    with tempfile.TemporaryDirectory() as scratch:
        pending: list[tuple[str, dict, Job]] = []
        for name in names:
            for side, subject in subjects(name, Path(scratch)):
                files = results["models"].setdefault(name, {}).setdefault(side, {})
                for job in plan_jobs([subject], Settings(), ("onnxruntime", "litert"))[0]:
                    if files.get(job.row.file, {}).get("sha256") != job.row.sha256:
                        files[job.row.file] = {"sha256": job.row.sha256, "bytes": job.row.bytes}
                    runtimes = board.architecture.runtimes
                    if column in files[job.row.file] or (job.row.format == "onnx" and "onnxruntime" not in runtimes):
                        continue
                    runtime = job.row.runtime if job.row.runtime in runtimes else "tflite-runtime"
                    row = dataclasses.replace(job.row, runtime=runtime)
                    pending.append((name, files[row.file], dataclasses.replace(job, row=row)))
        if not pending:
            return
        with boot(board, say=print) as guest:
            device = results["boards"].setdefault(board.name, {})
            device |= to_json(describe_board(board, guest))
            rows = count_instructions(guest, [job for _, _, job in pending])
            for (name, entry, _), row in zip(pending, rows, strict=True):
                if row.error:
                    entry[column] = {"error": row.error.replace(f"{scratch}/", "")[:200]}
                else:
                    entry[column] = {"instructions": row.instructions, "verified": row.verified}
                    device.setdefault("runtimes", {})[row.runtime] = row.runtime_version
                print(column, name, row.file, entry[column], flush=True)
                write_json(RESULTS, results)


def fewest(results: dict, name: str, side: str, board: str, containing: str = "") -> int | None:
    files = results["models"].get(name, {}).get(side, {})
    counts = [entry.get(board, {}).get("instructions") for file, entry in files.items() if containing in file]
    return min(filter(None, counts), default=None)


def comparisons(results: dict) -> list[dict]:
    rows = []
    for name, other, stock, what, most in (
        ("edgenet", PEER, "", "TinierHAR's best stock file", 1 / 12),
        ("imu-transformer", "imu-transformer", "float32", "its best stock float file", 0.7),
    ):
        ours, theirs = fewest(results, name, "ours", "rpi5", "int8"), fewest(results, other, "stock", "rpi5", stock)
        if ours and theirs:
            rows.append({"what": f"`{name}` in int8 over {what}", "value": ours / theirs, "at_most": most})
    entries = [entry for sides in results["models"].values() for files in sides.values() for entry in files.values()]
    pairs = [[entry.get(column, {}).get("instructions") for column in ("rpi5", "rpi5-again")] for entry in entries]
    if changes := [abs(again / first - 1) for first, again in pairs if first and again]:
        what = f"largest relative difference between two runs, over {len(changes)} files"
        rows.append({"what": what, "value": max(changes), "at_most": 0.01})
    return [
        row | {key: round(row[key], 4) for key in ("value", "at_most")} | {"met": row["value"] <= row["at_most"]}
        for row in rows
    ]


def tables(results: dict) -> dict[str, str]:
    names = [name for name in NAMES if name in results["models"]]
    kinds = (("ours", "float32"), ("ours", "int8"), ("stock", "float32"), ("stock", "dynamic"), ("stock", "static"))
    header = ["model", "float", "int8", "stock float", "stock dynamic int8", "stock static int8"]
    counts = []
    for board in reversed(CORES):
        rows = [[f"`{name}`", *(_cell(results, name, side, board, kind) for side, kind in kinds)] for name in names]
        counts.append(f"## {BOARDS[board].core}\n\n{_table(header, rows)}")
    ratios = [[row["what"], row["value"]] for row in comparisons(results)]
    return {
        "ratios": _table(["on the Cortex-A76", "measured"], ratios),
        "counts": "\n\n".join(counts),
        "failures": _failures(results, names),
    }


def _cell(results: dict, name: str, side: str, board: str, kind: str) -> str:
    """TFLite, then ONNX."""
    files = results["models"][name].get(side, {})
    parts = []
    for suffix in ("tflite", "onnx"):
        found = next((entry.get(board, {}) for file, entry in files.items() if file.endswith(f"{kind}.{suffix}")), {})
        number = found.get("instructions")
        parts.append("fails" if "error" in found else "–" if number is None else f"{float(f'{number / 1e6:.3g}'):g}")
    return "–" if parts == ["–", "–"] else " / ".join(parts)


def _failures(results: dict, names: list[str]) -> str:
    rows, tried = [], dict.fromkeys(OLD, 0)
    for name in names:
        for side, files in results["models"][name].items():
            for file, entry in files.items():
                tried = {board: number + (board in entry) for board, number in tried.items()}
                errors = {board: entry[board]["error"] for board in (*CORES, *OLD) if "error" in entry.get(board, {})}
                if errors:
                    places = [OLD.get(board, "current runtime too") for board in errors]
                    title = f"`{name}`, {'stock ' * (side == 'stock')}`{file}`"
                    rows.append([title, ", ".join(sorted(set(places))), _short(next(iter(errors.values())))])
    summary = " and ".join(f"{number} TFLite files on {OLD[board]} ARM" for board, number in tried.items())
    outcome = f"These fail:\n\n{_table(['file', 'where', 'how'], rows)}" if rows else "All of them run."
    return f"`tflite-runtime` was given {summary}. {outcome}"


def _short(error: str) -> str:
    error = re.sub(r"^(does not load|failed) in [\w-]+:", r"\1:", error).replace("|", "/")
    return re.split(r"\.(?:[ A-Z]|$)", error)[0]


def _table(header: list[str], rows: list[list]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", metavar="MODEL")
    parser.add_argument("--boards", default=",".join(TARGETS))
    arguments = parser.parse_args()
    names, boards = arguments.models or model_names(), arguments.boards.split(",")
    if absent := (set(names) - set(model_names())) | (set(boards) - set(TARGETS)):
        parser.error(f"no files or no board for: {', '.join(sorted(absent))}")
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {"boards": {}, "models": {}}
    for board in boards:
        count(results, TARGETS[board], board, names)
        if board == "rpi5":
            count(results, TARGETS[board], "rpi5-again", [name for name in reversed(REPEATED) if name in names])
    write_json(RESULTS, {"method": METHOD} | {key: results[key] for key in ("boards", "models")})
    PAGE.write_text(TEXT.format(**tables(results)), encoding="utf-8")
    for row in comparisons(results):
        print("met   " if row["met"] else "MISSED", row["value"], row["what"])


if __name__ == "__main__":
    main()
