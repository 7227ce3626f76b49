"""The APK that `make apk` builds, read back by the build's own checks and by Debian's tools."""

import hashlib
import re
import sys
import zipfile

import pytest

from android_demo.apk import tools as tools_module
from android_demo.apk.check import PERMISSIONS, inspect_apk, page_bytes
from android_demo.apk.dex import missing_references, platform_api, read_dex
from android_demo.apk.tools import MissingTool, fetch, run
from edge_har.errors import EdgeHarError
from edge_har.runtime import load_bundle
from tests.android.helpers import ROOT, or_skip

pytestmark = pytest.mark.xdist_group("android")


@pytest.fixture(scope="module")
def facts(build, tools):
    return inspect_apk(build.apk, tools=tools)


@pytest.fixture(scope="module")
def dex(build):
    return read_dex((build.work / "classes.dex").read_bytes())


def test_passes_its_checks_within_20_mb(facts):
    assert facts.problems == []
    assert facts.bytes <= 20_000_000
    assert {"v2", "v3"} <= set(facts.signature_schemes)


def test_manifest(facts, build, tools):
    assert (facts.package, facts.min_sdk, facts.target_sdk) == ("org.edgehar.demo", 26, 36)
    assert set(facts.permissions) == PERMISSIONS
    tree = run(tools.aapt2, "dump", "xmltree", "--file", "AndroidManifest.xml", build.apk)
    assert not re.search("INTERNET|NETWORK|E: provider|debuggable|onnxruntime", tree)
    assert re.search(r"extractNativeLibs\S+=true", tree)
    assert re.search(r"foregroundServiceType\S+=0x00000100", tree)  # health
    assert re.search(r'AdbBenchmarkActivity.*\n.*:permission\S+="android.permission.DUMP"', tree)
    assert "launchable-activity: name='org.edgehar.demo.MainActivity'" in run(tools.aapt2, "dump", "badging", build.apk)


def test_libraries_load_with_16_kb_pages(facts, build, tmp_path):
    names = [f"lib/arm64-v8a/{name}.so" for name in ("libonnxruntime", "libonnxruntime4j_jni")]
    assert facts.library_page_bytes == dict.fromkeys(names, 16384)
    with zipfile.ZipFile(build.apk) as apk:
        segments = or_skip(run, "readelf", "-lW", apk.extract(names[0], tmp_path))
    assert set(re.findall(r"LOAD .* (0x\w+)$", segments, re.MULTILINE)) == {"0x4000"}


@pytest.mark.skipif(sys.platform != "linux", reason="needs an ELF file")
def test_page_size_of_another_file_is_readelfs():
    segments = or_skip(run, "readelf", "-lW", sys.executable)
    expected = min(int(size, 16) for size in re.findall(r"LOAD .* (0x\w+)$", segments, re.MULTILINE))
    with open(sys.executable, "rb") as file:  # noqa: PTH123
        assert page_bytes(file.read()) == expected


def test_zipalign_accepts_it(build):
    assert "Verification succes" in or_skip(run, "zipalign", "-c", "-v", "-p", 4, build.apk)


def test_holds_the_built_in_model(build):
    onnx = [file for file in load_bundle().manifest.files if file.format == "onnx"]
    with zipfile.ZipFile(build.apk) as apk:
        assert not [name for name in apk.namelist() if name.endswith(".tflite")]
        for file in onnx:
            assert hashlib.sha256(apk.read(f"assets/bundle/{file.name}")).hexdigest() == file.sha256
    assert len(onnx) == 2


def test_dex_reader_finds_what_dexdump_does(build, dex):
    listing = or_skip(run, "dexdump", build.work / "classes.dex")
    assert set(dex.classes) == set(re.findall(r"Class descriptor  : 'L(.*);'", listing))
    assert sum(len(kind.members) for kind in dex.classes.values()) == len(re.findall(r"#\d+ +: \(in ", listing))


def test_dex_check_knows_min_sdk(dex, tools):
    newer = ("Landroid/app/Service;", "startForeground(ILandroid/app/Notification;I)V")  # API 29
    inherited = ("Lorg/edgehar/demo/SensingService;", "startForeground(ILandroid/app/Notification;)V")
    changed = type(dex)(dex.classes, [*dex.types, "[Landroid/graphics/Insets;"], [*dex.references, newer, inherited])
    assert missing_references(changed, platform_api(tools)) == [
        "android/app/Service.startForeground(ILandroid/app/Notification;I)V",
        "android/graphics/Insets",
    ]


def test_checks_notice_a_changed_apk(build, tools, tmp_path):
    with zipfile.ZipFile(build.apk) as apk, zipfile.ZipFile(tmp_path / "changed.apk", "w") as changed:
        for name in apk.namelist():
            if not name.endswith(".so"):
                changed.writestr(name, apk.read(name) + b"x" * name.endswith("int8.onnx"))
    problems = " ".join(inspect_apk(tmp_path / "changed.apk", tools=tools).problems)
    for expected in ("signature does not verify", "no native library", "not aligned in", "int8.onnx does not match"):
        assert expected in problems


def test_gradle_names_the_runtime_that_is_tested():
    files = [*(ROOT / "android_demo/project").glob("*/build.gradle.kts"), ROOT / "android_demo/apk/tools.toml"]
    found = [re.findall(r"onnxruntime:onnxruntime(?:-android)?:([\d.]+)", path.read_text()) for path in files]
    assert found[0] == found[1] == found[2] != []


def test_a_download_is_kept_only_with_its_checksum(tmp_path, monkeypatch):
    pins = tmp_path / "tools.toml"
    pins.write_text(f'[some.pip]\n"tool==1" = "{hashlib.sha256(b"right").hexdigest()}"\n')
    monkeypatch.setenv("EDGE_HAR_ANDROID_CACHE", str(tmp_path / "cache"))
    served = [b"wrong", b"right"]
    monkeypatch.setattr(tools_module, "_pip", lambda _, into: (into / "tool.whl").write_bytes(served.pop(0)))
    with pytest.raises(EdgeHarError, match="tool==1 does not have the pinned SHA-256") as refusal:
        fetch("some", pins=pins)
    assert not isinstance(refusal.value, MissingTool)  # which would only skip the tests
    assert not (tmp_path / "cache").exists()
    for _ in range(2):
        assert fetch("some", pins=pins)["tool"].read_bytes() == b"right"
