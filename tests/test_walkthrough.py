"""Runs the commands of docs/own-data.md, as written, on simulated exports of a phone's logger."""

import re
import shlex
from pathlib import Path

import numpy as np

from edge_har.datasets.simulated import simulate_motion
from edge_har.runtime import load_bundle

PAGE = Path(__file__).parents[1] / "docs" / "own-data.md"
HEADER = "Time (s);Acceleration x (m/s^2);Acceleration y (m/s^2);Acceleration z (m/s^2)"


def test_the_walk_from_a_phone_export_to_the_app(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    for person in ("ana", "ben", "cleo", "dev"):
        for label, motion in (("resting", "still"), ("walking", "walking"), ("=sprint", "running")):
            path = Path("recordings", person, label, "park.csv")
            path.parent.mkdir(parents=True)
            rows = np.column_stack([np.arange(4000) / 100, simulate_motion(motion, 4000, 100, rng)[:, :3]])
            np.savetxt(path, rows, fmt="%.4f", delimiter=";", header=HEADER, comments="")

    results = {}
    for line in re.findall(r"^edge-har (.*)$", PAGE.read_text(), re.MULTILINE):
        arguments = shlex.split(line)
        results[arguments[0]] = cli(*arguments, "--json").json

    assert set(load_bundle("bundles/mine").manifest.labels) == {"resting", "walking", "=sprint"}
    assert min(file["accuracy"] for file in results["evaluate"]["files"]) > 95
    assert {window["label"] for window in results["predict"]["windows"]} == {"walking"}
    embedded = next(Path("my-app").rglob("model.int8.onnx"))
    assert embedded.read_bytes() == Path("bundles/mine/model.int8.onnx").read_bytes()
