"""Runs Python on an emulated board, checks models there and counts their instructions."""

import dataclasses
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import edge_har
from edge_har.bench.advice import conclude
from edge_har.bench.device import describe_device
from edge_har.bench.emulation import system
from edge_har.bench.emulation.boards import CORES, Board, find_board
from edge_har.bench.jobs import Job, Progress, Settings, find_subjects, no_progress, plan_jobs
from edge_har.bench.process import ENVIRONMENT, WORKER, ModelFailed, Worker
from edge_har.bench.results import Benchmark, Device, Result
from edge_har.errors import EdgeHarError

_SLOWDOWN = 10  # how much longer than --timeout a step may take
_START_S = 900.0  # the first start also compiles the standard library


@dataclass(frozen=True, kw_only=True)
class Guest:
    """Add Python's arguments to `python`, and run it with `environment`."""

    python: tuple[str, ...]
    environment: dict[str, str]
    root: Path
    counter: Path
    version: str


def benchmark_emulated(
    paths: Sequence[Path | str] = (),
    *,
    board: str,
    settings: Settings | None = None,
    progress: Progress = no_progress,
    say: Callable[[str], None] = lambda _: None,
) -> Benchmark:
    """Check the test vectors and count instructions per inference on an emulated board. It never reports a time."""
    chosen, settings = find_board(board), settings or Settings()
    runtimes = chosen.architecture.runtimes
    if settings.threads != (1,) or settings.profile:
        raise EdgeHarError("--emulate counts the instructions of one thread. Leave out --threads and --profile.")
    for runtime in settings.runtimes:
        if runtime not in runtimes:
            raise EdgeHarError(f"{chosen.name} has no {runtime}. Choose --runtime from: {', '.join(runtimes)}.")
    subjects = find_subjects(paths)
    if not any(subject.bundle or subject.path.suffix.lower() == ".tflite" for subject in subjects) and (
        "onnxruntime" not in runtimes
    ):
        raise EdgeHarError(f"ONNX Runtime has no build for {chosen.name}. Give a .tflite file or a bundle.")
    jobs, warnings = plan_jobs(subjects, settings, runtimes)
    results: list[Result] = []
    with boot(chosen, say=say) as guest:
        progress(f"Starting {chosen.core}", 0, len(jobs))
        for result in count_instructions(guest, jobs, timeout_s=settings.timeout_s):
            results.append(result)
            progress(f"Counting on {chosen.core}", len(results), len(jobs))
        device = describe_board(chosen, guest)
    return conclude(Benchmark(device=device, results=tuple(results), warnings=tuple(warnings)))


@contextmanager
def boot(board: Board, *, packages: Path | None = None, say: Callable[[str], None] = lambda _: None) -> Iterator[Guest]:
    """Lay out a root for `board` over the cached system. edge_har comes from `packages`, by default this copy."""
    architecture = board.architecture
    system.check_tools(architecture)
    cached, plugin = system.prepare_system(architecture, say), system.prepare_counter(architecture)
    with tempfile.TemporaryDirectory(prefix="edge-har-guest-") as scratch:
        root, counter = Path(scratch) / "root", Path(scratch) / "counter"
        _write_root(root, board, cached)
        if packages is None:  # alone in a folder, since its neighbours were built for the host
            packages = Path(scratch) / "packages"
            packages.mkdir()
            (packages / "edge_har").symlink_to(Path(edge_har.__file__).parent)
        # On an installed system, update-alternatives links BLAS and LAPACK into the usual folder.
        libraries = ":".join(f"{cached}/usr/lib/{architecture.triplet}/{name}" for name in ("blas", "lapack"))
        plugin_options = f"file={_escaped(plugin)},out={_escaped(counter)},marker={architecture.getppid}"
        python = system.guest_python(cached)
        yield Guest(
            python=(
                *(shutil.which(architecture.qemu) or architecture.qemu, "-cpu", board.core.lower(), "-L", str(root)),
                *("-E", f"LD_LIBRARY_PATH={libraries}"),
                *("-plugin", plugin_options, str(python), "-S"),  # -S keeps the host's site-packages out
            ),
            environment={
                **ENVIRONMENT,
                "HOME": scratch,
                "LC_ALL": "C.UTF-8",
                "PYTHONHOME": str(cached / "usr"),
                "PYTHONPATH": f"{packages}:{cached / system.WHEELS}:{cached / 'usr/lib/python3/dist-packages'}",
            },
            root=root,
            counter=counter,
            version=python.name.removeprefix("python"),
        )


def count_instructions(guest: Guest, jobs: Sequence[Job], *, timeout_s: float = 60.0) -> Iterator[Result]:
    """One row for each job. Starting Python is slow here, so jobs share a process until one of them ends it."""
    worker, limit_s = None, timeout_s * _SLOWDOWN
    try:
        for job in jobs:
            if worker is None or not worker.alive:
                if worker:
                    worker.close()
                # The scratch folder takes the core dump that qemu may write.
                worker = Worker([*guest.python, *WORKER], guest.environment, folder=str(guest.root.parent))
            try:
                worker.ask("start", _START_S, runtime=job.row.runtime)
            except ModelFailed as failure:
                raise EdgeHarError(
                    f"{job.row.runtime} does not start under the emulator: {failure} "
                    f"Delete {system.cache_folder()} to have it prepared again."
                ) from failure
            try:
                worker.ask("open", limit_s, **job.request())
                facts = worker.ask("verify", limit_s)
                instructions = worker.ask("count", limit_s, counter=str(guest.counter))
                row = dataclasses.replace(job.row, **facts, instructions=instructions)
            except ModelFailed as failure:
                row = dataclasses.replace(job.row, error=str(failure).replace(f"{job.path} ", ""))
            yield row
    finally:
        if worker:
            worker.close()


def describe_board(board: Board, guest: Guest) -> Device:
    return Device(
        name=f"{board.title} (emulated)",
        cpu=board.core,
        machine=board.architecture.machine,
        system=f"qemu-user {system.qemu_version(board.architecture)}",
        python=guest.version,
        features=describe_device(guest.root).features,
        emulated=True,
    )


def _write_root(root: Path, board: Board, cached: Path) -> None:
    """qemu looks here first for every absolute path that the guest opens, and then on the host."""
    cpus = root / "sys/devices/system/cpu"
    for folder in (cpus, root / "proc"):
        folder.mkdir(parents=True)
    (root / "proc/cpuinfo").write_text(board.cpuinfo)
    for name in ("possible", "present", "online"):
        (cpus / name).write_text(f"0-{CORES - 1}\n")
    for name in ("lib", "usr"):
        (root / name).symlink_to(cached / name)


def _escaped(path: Path) -> str:
    return str(path).replace(",", ",,")
