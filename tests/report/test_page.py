import dataclasses
import json
import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from edge_har.bench.results import Benchmark, Choice, Device, OperatorTime, Result, save_benchmark
from edge_har.datasets.simulated import simulate
from edge_har.models.registry import MODELS
from edge_har.report import write_report
from edge_har.report.plots import Dot, frontier
from edge_har.runtime.bundle import load_bundle
from edge_har.training import load_recipe, train
from tests.compress.helpers import quick_run
from tests.runtime.helpers import edit_json, make_bundle

pytestmark = pytest.mark.xdist_group("report")

LABELS = {"still": "<b>", "walking": "$x$", "running": '"><img src=x> & 走る'}
BUNDLE, BOARD = "_<i>$\\y$", "</svg><script>Pi $4$"


class Page(HTMLParser):
    """The tags, the text inside and outside the plots, and every table's rows."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text, self.drawn, self.rows = set(), [], [], [], []
        self.in_plot = self.in_cell = False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        self.in_plot |= tag == "svg"
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.in_cell = True
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self.in_plot &= tag != "svg"
        self.in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        (self.drawn if self.in_plot else self.text).append(data.strip())
        if self.in_cell:
            self.rows[-1][-1] += data


def page_of(folder, *paths, **options):
    return Page(write_report(paths, folder / "page.html", **options).path.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def things(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    run = quick_run(folder / "run", training={"epochs": 2}, data={"rename": LABELS})
    bundle = make_bundle(folder / BUNDLE, labels=LABELS.values())

    def describe(manifest):
        for file, accuracy in zip(manifest["files"], (93.25, 91.5), strict=True):
            file["score"] = {"measured_on": "somebody", "windows": 7, "accuracy": accuracy}
        manifest["files"][1] |= {"precision": "int8", "recipe": "mixed", "float_layers": ["<u>head"]}
        manifest["files"][1]["float_operators"] = ["SOFTMAX", "MUL"]

    edit_json(bundle / "manifest.json", describe)
    onnx, tflite = (
        Result(file=file.name, runtime=file.format, bundle="/elsewhere", sha256=file.sha256, format=file.format)
        for file in load_bundle(bundle).manifest.files
    )
    change = dataclasses.replace
    profile = (OperatorTime(operator="CONV_2D", count=4, time_us=30, percent=75),)
    timed = Benchmark(
        device=Device(name=BOARD),
        results=(change(onnx, p50_us=1234.5), change(tflite, p50_us=40.0, profile=profile)),
        warnings=("<h1>hot",),
        ship=(Choice(file=tflite.file, reason="the fastest"),),
    )
    emulated = Benchmark(
        device=Device(name="Cortex-A76", emulated=True),
        results=(change(onnx, error="<crashed>"), change(tflite, instructions=76_000)),
    )
    save_benchmark(timed, folder / "pi.json")
    save_benchmark(emulated, folder / "a76.json")
    return run, bundle, folder / "pi.json", folder / "a76.json"


@pytest.fixture(scope="module")
def whole(things, tmp_path_factory):
    run, *others = things
    return write_report([run.path, *others], tmp_path_factory.mktemp("page") / "page.html", title="<em>ours").path


def check_text_stayed_text(page):
    assert not page.tags & {"b", "i", "u", "em", "img", "script", "crashed"}
    assert {*LABELS.values(), BUNDLE, BOARD, "<em>ours", "<h1>hot"} <= set(page.text)
    assert {BUNDLE, BOARD} <= set(page.drawn)


def test_labels_stay_text_and_the_page_loads_nothing(whole):
    page = Page(whole.read_text(encoding="utf-8"))
    check_text_stayed_text(page)
    assert all(value.startswith("#") for name, value in page.attributes if name.endswith(("href", "src")))
    assert not page.tags & {"link", "iframe", "object", "image"}


def test_a_browser_reads_it_the_same_way(whole, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    shown = subprocess.run(
        [browser, *flags, "--dump-dom", whole.as_uri()], capture_output=True, check=True, timeout=600
    )
    check_text_stayed_text(Page(shown.stdout.decode()))


def test_it_shows_the_figures_that_were_stored(whole, things):
    page, test = Page(whole.read_text(encoding="utf-8")), things[0].metrics["test"]
    for label, counts in zip(test["labels"], test["confusion"], strict=True):
        assert [label, *(str(count or "") for count in counts)] in page.rows
    for subject, own in test["per_subject"].items():
        assert [subject, str(own["windows"]), f"{own['macro_f1']:.1f}", f"{own['accuracy']:.1f}"] in page.rows
    assert ["model.float32.tflite", "mixed", "<u>head", "SOFTMAX, MUL"] in page.rows
    assert ["CONV_2D", "4", "30.0", "75.0"] in page.rows
    assert {"Accuracy against latency", "Accuracy against size", "Learning curves"} <= set(page.text)


def test_devices_are_compared_file_by_file(whole):
    rows = Page(whole.read_text(encoding="utf-8")).rows
    assert ["file", f"{BOARD} (µs)", "Cortex-A76, emulated (instructions)"] in rows
    assert [f"{BUNDLE}/model.float32.onnx", "1,234.5", "failed"] in rows
    assert [f"{BUNDLE}/model.float32.tflite", "40.0", "76,000"] in rows


def test_an_emulated_result_shows_no_time(things, tmp_path):
    page = page_of(tmp_path, things[1], things[3])
    assert "Accuracy against instructions" in page.text
    assert not [text for text in page.text + page.drawn if "µs" in text or "latency" in text]


def test_a_bundle_alone_is_timed_here_and_scored_on_data(things, tmp_path):
    bundle = make_bundle(tmp_path / "plain")
    text = " ".join(page_of(tmp_path, things[1]).text)
    assert "quick timing" in text
    assert "Accuracy against latency" in text
    page = page_of(tmp_path, bundle, data="simulated", force=True)
    assert "Not plotted, since no accuracy was measured at export: plain." in page.text
    assert ["", "still", "walking", "running"] in page.rows


def test_a_folder_of_runs_is_compared_under_names_that_differ(cli, things, tmp_path):
    for place in ("a/fold-0", "a/fold-1", "b/fold-0"):
        shutil.copytree(things[0].path, tmp_path / place)
    listed = cli("report", tmp_path / "a", tmp_path / "b/fold-0", "--out", tmp_path / "page.html", "--json").json
    assert listed["runs"] == ["a/fold-0", "fold-1", "b/fold-0"]
    assert str(tmp_path) not in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_the_forecast_is_drawn_over_the_truth(tmp_path):
    entry, data = MODELS["edge-forecaster"], simulate(seconds=10)
    recipe = load_recipe(entry.recipe).changed(
        options=dict(entry.small),
        training={"epochs": 1, "epoch_windows": 64},
        data={"rename": LABELS},
        forecast={"classifier": "edgenet", "classifier_epochs": 1},
    )
    run = train(recipe, data, tmp_path / "run")
    page, scores = page_of(tmp_path, run.path, data=data), run.metrics["test"]["forecast"]
    assert {"truth", "forecast", "last period again"} <= set(page.drawn)
    assert any(text.startswith("$x$: RMSE") for text in page.drawn)
    expected = [f"{each['rmse']:.3f}" for each in (scores, scores["baselines"]["window_mean"])]
    assert expected in [row[2:4] for row in page.rows if row[0] == "all"]
    assert "The forecast is not drawn" in " ".join(page_of(tmp_path, run.path, force=True).text)


def test_a_forecasters_bundle_is_drawn_on_given_data(tmp_path):
    page = page_of(tmp_path, make_bundle(tmp_path / "bundle", horizon=20), data="simulated")
    assert {"truth", "forecast"} <= set(page.drawn)
    assert "Forecast beside the baselines" in page.text


def test_the_frontier_keeps_only_what_nothing_beats():
    dots = [Dot("", cost, accuracy) for cost, accuracy in ((9, 96), (2, 90), (5, 89), (2, 91), (20, 96))]
    assert [(dot.cost, dot.accuracy) for dot in frontier(dots)] == [(2, 91), (9, 96)]


def test_mistakes_are_explained_and_nothing_is_lost(cli, things, tmp_path):
    run, page = shutil.copytree(things[0].path, tmp_path / "run"), tmp_path / "page.html"
    (tmp_path / "other.json").write_text(json.dumps({"accuracy": 1}))
    (tmp_path / "empty").mkdir()
    edit_json(run / "metrics.json", lambda metrics: metrics["test"]["confusion"].pop())
    for name, message in {
        "absent": "does not exist",
        "other.json": "not a benchmark result",
        "empty": "holds none",
        "run": "confusion matrix does not match",
    }.items():
        outcome = cli("report", tmp_path / name, "--out", page)
        assert (outcome.code, message in outcome.err, page.exists()) == (2, True, False), outcome.err
    assert "this report reads" in cli("report", things[2], "--out", things[2], "--force").err
    page.write_text("mine")
    assert "--force" in cli("report", things[2], "--out", page).err
    assert page.read_text() == "mine"
