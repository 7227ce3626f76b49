import json
import shutil

import pytest

from edge_har.runtime import diagnosis, engines
from tests.runtime.helpers import edit_json


@pytest.fixture(autouse=True)
def no_real_sensors(monkeypatch):
    monkeypatch.setattr(diagnosis, "_sensors", list)


def statuses(outcome):
    return {check["name"]: check["status"] for check in json.loads(outcome.out)["checks"]}


def test_a_sound_installation_passes(cli, classifier):
    outcome = cli("doctor", "--model", classifier, "--json")
    assert outcome.json["ok"]
    assert {
        statuses(outcome)[name] for name in ("litert", "onnxruntime", "model.float32.onnx", "model.float32.tflite")
    } == {"ok"}
    assert "matches the test vectors" in cli("doctor", "--model", classifier).out


def test_a_file_that_computes_something_else_fails(cli, classifier, tmp_path):
    copy = shutil.copytree(classifier, tmp_path / "bundle")
    edit_json(
        copy / "vectors.json", lambda d: d["cases"][0]["outputs"]["model.float32.onnx"]["probabilities"].reverse()
    )
    outcome = cli("doctor", "--model", copy, "--json")
    assert outcome.code == 1
    assert [name for name, status in statuses(outcome).items() if status == "failed"] == ["model.float32.onnx"]


@pytest.mark.parametrize(("installed", "code"), [(["onnxruntime"], 0), ([], 1)])
def test_one_runtime_is_enough_and_none_is_not(cli, classifier, monkeypatch, installed, code):
    for module in (engines, diagnosis):
        monkeypatch.setattr(module, "installed_runtimes", lambda: installed)
    outcome = cli("doctor", "--model", classifier, "--json")
    assert (outcome.code, statuses(outcome)["model.float32.tflite"]) == (code, "absent")
