"""Runs the demo app's benchmark on an attached phone."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import tempfile
import time
import uuid
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from edge_har.bench.app_bundle import app_files
from edge_har.bench.results import Benchmark, parse_benchmark
from edge_har.bench.timing import CALLS
from edge_har.errors import EdgeHarError
from edge_har.runtime.bundle import Bundle

PACKAGE = "org.edgehar.demo"
_ACTIVITY = f"{PACKAGE}/.AdbBenchmarkActivity"
_RESULTS = f"/sdcard/Android/data/{PACKAGE}/files/benchmarks"
_INSTALL = (
    "Build it with `make apk` and install it with `adb install -r android_demo/build/edge-har-demo.apk`, "
    "or run the project from `edge-har android --out DIR` in Android Studio."
)
_CONNECT = "Plug it in, and turn on USB debugging in its developer options."
_ADB_TIMEOUT_S = 120.0
_POLL_S = 0.5


def benchmark_on_phone(
    bundle: Bundle,
    serial: str | None = None,
    *,
    calls: int = CALLS,
    threads: Sequence[int] = (1,),
    timeout_s: float | None = None,
) -> Benchmark:
    """Send the bundle's ONNX files to the app, and bring back its result. The app's own model stays as it is.

    Without `serial`, the phone is $ANDROID_SERIAL or the only one attached. `timeout_s` bounds the wait for the
    result, and by default grows with the number of rows.
    """
    files = app_files(bundle)
    adb = _find_adb()
    phone = _Phone(adb, _choose_phone(adb, serial or os.environ.get("ANDROID_SERIAL")))
    if "package:" not in phone.shell(f"pm path {PACKAGE}").stdout:
        raise EdgeHarError(f"The edge-har app is not installed on {phone.serial}. {_INSTALL}")

    run = f"adb-{uuid.uuid4().hex[:12]}"
    sent, result = f"/data/local/tmp/edge-har-{run}.zip", f"{_RESULTS}/{run}.json"
    try:
        _send(phone, files, sent)
        _start(
            phone, f"--es run {run} --es bundle {sent} --ei calls {calls} --eia threads {','.join(map(str, threads))}"
        )
        text = _await(phone, result, timeout_s or 120 + 30 * len(threads) * len(files))
    finally:
        with contextlib.suppress(EdgeHarError):
            phone.shell(f"rm -f {sent} {result}")
    return _parse(text, phone.serial)


@dataclass(frozen=True)
class _Phone:
    adb: str
    serial: str

    def call(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        return _run(self.adb, "-s", self.serial, *arguments)

    def shell(self, command: str) -> subprocess.CompletedProcess[str]:
        """The command may fail, but the connection may not."""
        done = self.call("shell", command)
        if done.returncode and (lost := re.search(r"^(?:adb|error): (.*)", done.stderr, re.MULTILINE)):
            raise EdgeHarError(f"adb lost the phone {self.serial}: {lost[1]}. Check the cable, and repeat.")
        return done


def _find_adb() -> str:
    sdks = (os.environ.get(name) for name in ("ANDROID_HOME", "ANDROID_SDK_ROOT"))
    for folder in (None, *(Path(sdk) / "platform-tools" for sdk in sdks if sdk)):
        if adb := shutil.which("adb", path=folder):
            return adb
    raise EdgeHarError(
        "adb is not on the PATH. Install Android's platform tools (on Debian: apt install adb), or set ANDROID_HOME."
    )


def _run(adb: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            [adb, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_ADB_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired as error:
        raise EdgeHarError(f"adb did not answer in {_ADB_TIMEOUT_S:.0f} s. Plug the phone in again.") from error
    except OSError as error:
        raise EdgeHarError(f"Cannot run {adb}: {error.strerror}.") from error


def _said(done: subprocess.CompletedProcess[str]) -> str:
    return " ".join(f"{done.stdout} {done.stderr}".split())[:300]


def _choose_phone(adb: str, serial: str | None) -> str:
    listing = _run(adb, "devices")
    if listing.returncode:
        raise EdgeHarError(f"`adb devices` failed: {_said(listing)}")
    states = dict(line.strip().split("\t", 1) for line in listing.stdout.splitlines() if "\t" in line.strip())
    attached = ", ".join(name if state == "device" else f"{name} ({state[:14]})" for name, state in states.items())
    if not states:
        raise EdgeHarError(f"No phone is attached{f', so {serial!r} is not either' if serial else ''}. {_CONNECT}")
    if not serial and len(states) > 1:
        raise EdgeHarError(f"Several phones are attached: {attached}. Choose one with --adb SERIAL.")
    serial = serial or next(iter(states))
    if serial not in states:
        raise EdgeHarError(f"No attached phone has the serial {serial!r}. Choose from: {attached}.")
    state = states[serial]
    if state in ("unauthorized", "authorizing"):
        raise EdgeHarError(
            f'The phone {serial} is unauthorized. Unlock it, and accept "Allow USB debugging?" for this computer.'
        )
    if state.startswith("no permissions"):
        raise EdgeHarError(
            f"This user may not open the USB device {serial}. Join the group plugdev, and install Android's udev "
            "rules (on Debian: apt install android-sdk-platform-tools-common)."
        )
    if state != "device":
        raise EdgeHarError(f"The phone {serial} is in the state {state!r}. Let it start, and plug it in again.")
    return serial


def _send(phone: _Phone, files: dict[str, bytes], target: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        packed = Path(scratch) / "bundle.zip"
        with zipfile.ZipFile(packed, "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        packed.chmod(0o644)  # adb keeps the mode, and the app is another user
        done = phone.call("push", str(packed), target)
    if done.returncode:
        raise EdgeHarError(f"Cannot copy the bundle to {phone.serial}: {_said(done)}")


def _start(phone: _Phone, extras: str) -> None:
    done = phone.shell(f"am start -W --activity-clear-task -n {_ACTIVITY} {extras}")
    # Older versions of `am` exit with 0 after an error.
    if done.returncode or re.search("^Error", f"{done.stdout}\n{done.stderr}", re.MULTILINE):
        cause = _said(done).rpartition("Error: ")[2]
        raise EdgeHarError(f"The app on {phone.serial} did not start its benchmark: {cause} {_INSTALL}")


def _await(phone: _Phone, result: str, timeout_s: float) -> str:
    deadline = time.monotonic() + timeout_s
    while True:
        alive = phone.shell(f"pidof {PACKAGE}").stdout.strip()  # asked first: the app may end right after it writes
        done = phone.shell(f"cat {result}")
        if done.returncode == 0:
            return done.stdout
        if not alive:
            raise EdgeHarError(
                f"The app on {phone.serial} stopped before it finished. See why with: adb logcat -b crash"
            )
        if time.monotonic() > deadline:
            raise EdgeHarError(
                f"The app on {phone.serial} gave no result in {timeout_s:g} s. "
                "Unlock the phone, leave the app on its screen, and repeat."
            )
        time.sleep(_POLL_S)


def _parse(text: str, serial: str) -> Benchmark:
    try:
        document = json.loads(text)
    except ValueError as error:
        raise EdgeHarError(f"The result from {serial} is not valid JSON ({error}). Repeat the benchmark.") from error
    if isinstance(document, dict) and "error" in document:
        raise EdgeHarError(f"The app on {serial} could not benchmark the bundle: {document['error']}")
    return parse_benchmark(document, f"the result from {serial}")
