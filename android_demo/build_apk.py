"""Build the demo app into a signed APK, and check it. Needs a JDK, Maven and npm, but no Android SDK."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from apk.build import ABIS, build_apk
from apk.check import inspect_apk
from apk.tools import build_tools, cache_folder, fetch

from edge_har.android import write_project
from edge_har.errors import CheckFailed, EdgeHarError
from edge_har.files import check_free, new_file

DEFAULT_OUT = Path(__file__).parent / "build" / "edge-har-demo.apk"


def make_apk(bundle: Path | None, out: Path, *, abi: str, force: bool) -> None:
    check_free(out, force=force)
    with tempfile.TemporaryDirectory() as scratch:
        project = write_project(bundle, Path(scratch) / "project")
        print(f"Building with the tools in {cache_folder()}. The first build downloads them.", file=sys.stderr)
        tools = build_tools()
        signed = build_apk(project.path, Path(scratch), tools=tools, abi=abi)
        facts = inspect_apk(signed, tools=tools)
        if facts.problems:
            raise CheckFailed("The APK failed its checks and was not kept:\n" + "\n".join(facts.problems))
        with new_file(out, force=force) as partial:
            shutil.copyfile(signed, partial)
    print(f"{out}: {facts.bytes / 1e6:.1f} MB, {abi}. Install it with: adb install -r {out}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundle", nargs="?", type=Path, help="the bundle to embed (default: the built-in model)")
    parser.add_argument("--out", type=Path, help="default: android_demo/build/edge-har-demo.apk")
    parser.add_argument("--abi", choices=ABIS, default=ABIS[0], help="x86_64 suits the emulator on a PC")
    parser.add_argument("--force", action="store_true", help="replace what is already at --out")
    parser.add_argument("--fetch", action="store_true", help="only download the tools, the tests' ones too")
    options = parser.parse_args()
    try:
        if options.fetch:
            build_tools()
            fetch("jvm")
            fetch("robolectric")
        else:
            force = options.force or options.out is None
            make_apk(options.bundle, options.out or DEFAULT_OUT, abi=options.abi, force=force)
    except EdgeHarError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)


if __name__ == "__main__":
    main()
