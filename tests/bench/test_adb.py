"""`benchmark --adb` against a stand-in. No test here can reach a real adb: the PATH holds only the stand-in."""

import json
import shlex
import sys
from pathlib import Path

import pytest

from edge_har.bench import adb
from edge_har.errors import EdgeHarError
from edge_har.runtime import load_bundle
from tests.runtime.helpers import make_bundle

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is started by a shell script")


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    return load_bundle(make_bundle(tmp_path_factory.mktemp("adb") / "my bundle"))


@pytest.fixture
def attach(tmp_path, monkeypatch):
    program = tmp_path / "platform-tools" / "adb"
    program.parent.mkdir()
    command = shlex.join([sys.executable, "-S", str(Path(__file__).with_name("stand_in_adb.py"))])
    program.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(program.parent))
    monkeypatch.setenv("STAND_IN_ADB", str(tmp_path))
    monkeypatch.setattr(adb, "_POLL_S", 0)
    for name in ("ANDROID_SERIAL", "ANDROID_HOME", "ANDROID_SDK_ROOT"):
        monkeypatch.delenv(name, raising=False)

    def scene(phones=None, app="works", answer=None):
        phones = {"A1": "device"} if phones is None else phones
        (tmp_path / "scene.json").write_text(json.dumps({"phones": phones, "app": app, "answer": answer}))

    return scene


def left_on_phone(tmp_path):
    return [path for path in (tmp_path / "phone").rglob("*") if path.is_file()]


def test_brings_back_the_result_and_leaves_nothing(attach, bundle, tmp_path):
    attach()
    result = adb.benchmark_on_phone(bundle, calls=64, threads=(1, 4))
    assert result.device.name == "Phone é"
    assert [(r.file, r.threads, r.calls, r.p50_us) for r in result.results] == [
        ("model.float32.onnx", threads, 64, 70) for threads in (1, 4)
    ]
    assert not left_on_phone(tmp_path)


def test_command_takes_a_serial(attach, bundle, cli, tmp_path):
    attach({"A1": "unauthorized", "emulator-5554": "device"})
    document = cli("benchmark", bundle.path, "--adb", "emulator-5554", "--json").json
    assert document["results"][0]["p99_us"] == 95.5
    assert document["ship"][0]["file"] == "model.float32.onnx"
    assert "-s A1" not in (tmp_path / "log").read_text()


def test_command_uses_the_built_in_model(attach, cli):
    attach()
    outcome = cli("benchmark", "--adb")
    assert outcome.code == 0, outcome.err
    assert "model.int8.onnx" in outcome.out


def test_follows_android_serial_and_android_home(attach, bundle, tmp_path, monkeypatch):
    attach({"A1": "device", "B2": "device"})
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(EdgeHarError, match="adb is not on the PATH"):
        adb.benchmark_on_phone(bundle)
    monkeypatch.setenv("ANDROID_HOME", str(tmp_path))
    monkeypatch.setenv("ANDROID_SERIAL", "B2")
    assert adb.benchmark_on_phone(bundle).results
    assert "-s B2 push" in (tmp_path / "log").read_text()


@pytest.mark.parametrize(
    ("scene", "serial", "message"),
    [
        ({"phones": {}}, (), "No phone is attached. Plug it in"),
        ({"phones": {"A1": "device", "B2": "offline"}}, (), "Several phones are attached: A1, B2 (offline)"),
        ({}, ("Z9",), "No attached phone has the serial 'Z9'. Choose from: A1"),
        ({"phones": {"A1": "unauthorized"}}, (), 'accept "Allow USB debugging?"'),
        ({"phones": {"A1": "no permissions (missing udev rules?)"}}, (), "plugdev"),
        ({"phones": {"A1": "offline"}}, (), "in the state 'offline'"),
        ({"app": "missing"}, (), "not installed on A1. Build it with `make apk`"),
        ({"app": "old"}, (), "did not start its benchmark: Activity class"),
        ({"app": "full"}, (), "No space left on device"),
        ({"app": "crashes"}, (), "stopped before it finished"),
        ({"app": "unplugged"}, (), "adb lost the phone A1: device 'A1' not found"),
        ({"answer": '{"error": "It is too new."}'}, (), "could not benchmark the bundle: It is too new."),
        ({"answer": '{"devi'}, (), "not valid JSON"),
    ],
)
def test_names_what_is_wrong(attach, bundle, cli, tmp_path, scene, serial, message):
    attach(**scene)
    outcome = cli("benchmark", bundle.path, "--adb", *serial)
    assert outcome.code == 2
    assert message in outcome.err
    assert scene.get("app") == "unplugged" or not left_on_phone(tmp_path)


def test_gives_up_on_an_app_that_hangs(attach, bundle, tmp_path):
    attach(app="hangs")
    with pytest.raises(EdgeHarError, match=r"gave no result in 0\.01 s"):
        adb.benchmark_on_phone(bundle, timeout_s=0.01)
    assert not left_on_phone(tmp_path)
