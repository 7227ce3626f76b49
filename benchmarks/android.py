"""Builds the arm64 APK with the built-in model, and records its size and what its checks found."""

import dataclasses
import tempfile
from pathlib import Path

from android_demo.apk.build import build_apk
from android_demo.apk.check import inspect_apk
from android_demo.apk.tools import build_tools
from edge_har.android import write_project
from edge_har.bench.device import describe_device
from edge_har.bench.results import to_json
from edge_har.files import write_json

RESULT = Path(__file__).parent / "results" / "android.json"
TARGET_BYTES = 20_000_000


def main() -> None:
    tools = build_tools()
    with tempfile.TemporaryDirectory() as scratch:
        project = write_project(None, Path(scratch) / "project")
        facts = inspect_apk(build_apk(project.path, Path(scratch), tools=tools), tools=tools)
    document = {
        "built_on": to_json(describe_device()),
        "labels": project.labels,
        "target_bytes": TARGET_BYTES,
        "apk": dataclasses.asdict(facts),
    }
    write_json(RESULT, document)
    print(f"{facts.bytes / 1e6:.1f} MB, of which native libraries {facts.library_bytes / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
