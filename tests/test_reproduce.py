"""The protocol of benchmarks/reproduce.py, on simulated data."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from benchmarks.protocol import Row, classify, train_row
from benchmarks.prune import inner_folds
from benchmarks.reproduce import in_order, run_rows
from benchmarks.reproduce_plan import plan
from edge_har.datasets.simulated import simulate
from edge_har.files import read_json
from edge_har.training import load_recipe

ROWS = {row.name: row for row in plan()}


@pytest.fixture
def row(tmp_path):
    return Row("trial", "simulated", load_recipe("edgenet"), classify, epoch_s=1, work=tmp_path)


@pytest.mark.parametrize(
    ("epoch_s", "losses", "falls_for", "kept", "ended", "seeds"),
    [
        (1, {100: 0.5}, 60, 100, "validation", 3),
        (1, {100: 0.5, 200: 0.4}, 80, 200, "validation", 3),
        (1, {100: 0.5, 200: 0.4, 400: 0.399}, 400, 200, "validation", 3),
        (7, {100: 0.5, 200: 0.6}, 400, 100, "validation", 1),
        (10, {100: 0.5, 200: 0.4, 360: 0.3}, 400, 360, "cap", 1),
        (90, {40: 0.5}, 400, 40, "cap", 1),
    ],
)
def test_the_epochs_double_until_validation_levels_off_or_the_hour_is_up(
    row, epoch_s, losses, falls_for, kept, ended, seeds
):
    def trainer(recipe, out):
        epochs = recipe.training.epochs
        curve = [losses[epochs] + 0.01 * max(0, min(falls_for, epochs) - epoch) for epoch in range(1, epochs + 1)]
        return SimpleNamespace(seed=recipe.seed, history=[{"validation_loss": loss} for loss in curve])

    trained = train_row(replace(row, epoch_s=epoch_s, cap_min=60), trainer)
    assert (trained.tried, trained.ended) == (losses, ended)
    assert [(run.seed, len(run.history)) for (run,) in trained.seeds] == [(seed, kept) for seed in range(seeds)]


def test_a_row_is_measured_once_for_each_protocol_and_a_failure_stops_no_other(row, tmp_path):
    measured = []
    row = replace(row, measure=lambda row: measured.append(row.recipe.training.epochs) or {"figure": len(measured)})
    broken = replace(row, name="broken", measure=lambda row: 1 / 0)
    assert run_rows([broken, row, row], tmp_path) == ["broken"]
    run_rows([replace(row, recipe=row.recipe.changed(training={"epochs": 7}))], tmp_path)
    assert measured == [100, 7]
    assert {name: run["figure"] for name, run in read_json(tmp_path / "reproduce.json")["runs"].items()} == {"trial": 2}


def test_folds_score_every_subject_once(row):
    recipe = row.recipe.changed(data={"split": "kfold", "folds": 2}, training={"epochs": 1})
    row = replace(row, recipe=recipe, seeds=1)
    figures, (folds,) = classify(row), train_row(row).seeds
    tested = [subject for run in folds for subject in run.info.subjects["test"]]
    right = sum(run.metrics["test"]["accuracy"] * run.metrics["test"]["windows"] for run in folds)
    assert sorted(tested) == sorted(folds[0].dataset().subjects)
    assert figures["seeds"][0]["accuracy"] == pytest.approx(right / figures["test_windows"], abs=0.01)


def test_every_network_on_hapt_gets_what_edgenet_gets():
    edgenet = load_recipe("edgenet")
    assert ROWS["hapt-edgenet"].recipe == edgenet
    assert ROWS["hapt-tinierhar"].recipe == replace(edgenet, model="tinierhar", options={})
    for row in (row for row in ROWS.values() if row.data == "hapt" and row.bundle):
        assert (row.recipe.augment, row.recipe.balance) == (edgenet.augment, edgenet.balance)
        tuned = {"compand_mean": edgenet.front.compand_mean} if row.name == "hapt-edgenet-best" else {}
        assert replace(row.recipe.front, **tuned) == edgenet.front or row.recipe.model in (
            "feature-transformer",
            "lstm",
            "rnn",
        )


def test_a_row_comes_after_the_one_that_it_starts_from():
    order = in_order(list(ROWS.values()))
    assert all(order.index(row.needs) < order.index(row) for row in order if row.needs)


def test_recipes_are_chosen_without_the_test_subjects(row):
    dataset = simulate(seconds=4)
    tested, *others = dataset.subjects
    assert list(inner_folds(replace(row, data=replace(dataset, official_test=(tested,))))[0].subjects) == others
