"""Stands in for adb, a phone's shell and the app. $STAND_IN_ADB is a folder with the scene, and the phone's files.

It answers as adb's documentation says: a tab between serial and state, its own errors on stderr, and a shell
command's streams and exit code passed through.
"""

import json
import os
import shlex
import shutil
import sys
import zipfile
from pathlib import Path

HOME = Path(os.environ["STAND_IN_ADB"])
SCENE = json.loads((HOME / "scene.json").read_text())
PACKAGE = "org.edgehar.demo"


def on_phone(path):
    local = HOME / "phone" / path.lstrip("/")
    local.parent.mkdir(parents=True, exist_ok=True)
    return local


def start(words):
    if SCENE["app"] == "old":
        print("Starting: Intent { }")
        print(f"Error type 3\nError: Activity class {{{PACKAGE}/.X}} does not exist.", file=sys.stderr)
        return
    assert words[words.index("-n") + 1] == f"{PACKAGE}/.AdbBenchmarkActivity"
    extras = {words[i + 1]: words[i + 2] for i, word in enumerate(words) if word in ("--es", "--ei", "--eia")}
    assert on_phone(extras["bundle"]).stat().st_mode & 0o004, "the app could not read it"
    with zipfile.ZipFile(on_phone(extras["bundle"])) as archive:
        files = json.loads(archive.read("manifest.json"))["files"]
        assert set(archive.namelist()) == {"manifest.json", "vectors.json", *(file["name"] for file in files)}
    figures = {"runtime": "onnxruntime", "verified": True, "calls": int(extras["calls"]), "load_ms": 4, "p50_us": 70}
    rows = [
        {"file": file["name"], "threads": int(count), "p90_us": 80, "p99_us": 95.5, **figures}
        for file in files
        for count in extras["threads"].split(",")
    ]
    answer = SCENE["answer"] or json.dumps({"device": {"name": "Phone é"}, "results": rows}, ensure_ascii=False)
    target = f"/sdcard/Android/data/{PACKAGE}/files/benchmarks/{extras['run']}.json"
    (HOME / "pending.json").write_text(json.dumps([target, answer]))
    print("Starting: Intent { }\nStatus: ok\nComplete")


def cat(path):
    if on_phone(path).exists():
        sys.stdout.buffer.write(on_phone(path).read_bytes())
        return
    if SCENE["app"] == "works":  # the result is there at the second look
        target, answer = json.loads((HOME / "pending.json").read_text())
        on_phone(target).write_text(answer, encoding="utf-8")
    sys.exit(f"cat: {path}: No such file or directory")


def shell(words):
    match words:
        case ["pm", "path", package] if package == PACKAGE and SCENE["app"] != "missing":
            print(f"package:/data/app/{package}/base.apk")
        case ["pidof", package] if package == PACKAGE and SCENE["app"] != "crashes":
            print(4321)
        case ["pm", "path", _] | ["pidof", _]:
            sys.exit(1)
        case ["am", "start", *rest]:
            start(rest)
        case ["cat", path]:
            cat(path)
        case ["rm", "-f", *paths]:
            for path in paths:
                on_phone(path).unlink(missing_ok=True)
        case _:
            print(f"/system/bin/sh: {words[0]}: inaccessible or not found", file=sys.stderr)
            sys.exit(127)


def main(arguments):
    with (HOME / "log").open("a") as log:
        print(*arguments, file=log)
    if arguments == ["devices"]:
        print("* daemon not running; starting now at tcp:5037\n* daemon started successfully", file=sys.stderr)
        print("List of devices attached", *(f"{s}\t{state}" for s, state in SCENE["phones"].items()), "", sep="\n")
        return
    option, serial, verb, *rest = arguments
    assert option == "-s"
    unplugged = SCENE["app"] == "unplugged" and (HOME / "pending.json").exists()
    if SCENE["phones"].get(serial) != "device" or unplugged:
        sys.exit(f"adb: device '{serial}' not found")
    if verb == "push" and SCENE["app"] == "full":
        sys.exit(f"adb: error: failed to copy '{rest[0]}' to '{rest[1]}': remote write failed: No space left on device")
    elif verb == "push":
        shutil.copy(rest[0], on_phone(rest[1]))
    else:
        assert verb == "shell"
        shell(shlex.split(" ".join(rest)))


main(sys.argv[1:])
