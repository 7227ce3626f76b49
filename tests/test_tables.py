"""The docs say what the result files say."""

import pytest

from benchmarks import reproduce_table, speed_table
from benchmarks.common import ROOT, read_results
from benchmarks.tables import pages, rebuilt


@pytest.mark.parametrize("page", pages(), ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_page_matches_the_results(page):
    text = page.read_text(encoding="utf-8")
    assert text == rebuilt(text), "Run `python -m benchmarks.tables`."


def test_a_part_is_rebuilt_and_the_text_around_it_stays(monkeypatch):
    monkeypatch.setattr(speed_table, "latency", lambda: r"new \1")
    page = "a\n<!-- benchmarks.speed_table.latency -->\n{}\n<!-- end -->\nb\n<!-- other -->\nold\n<!-- end -->\n"
    assert rebuilt(2 * page.format("old")) == 2 * page.format(r"new \1")


def test_a_row_gives_the_mean_of_its_seeds_and_the_training_that_it_had():
    seeds = [{"accuracy": 90, "cpu_minutes": 1}, {"accuracy": 93, "cpu_minutes": 2}]
    run = {"ended": "cap", "epochs": 40, "epoch_windows": 4000, "seeds": seeds}
    assert reproduce_table.mean(run, "accuracy") == 91.5
    assert reproduce_table.training(run) == "time limit: 40 × 4,000, 1.5 min, 2 seeds"
    longer = run | {"epochs": 100, "seeds": [{"cpu_minutes": 4}, {"cpu_minutes": 5}]}
    assert reproduce_table.training(longer, run) == "time limit: 40–100 × 4,000, 1.5–4.5 min, 2 seeds"
    assert reproduce_table.training(run, longer | {"ended": "validation"}) == (
        "time limit: 40 × 4,000, 1.5 min, 2 seeds; levelled off: 100 × 4,000, 4.5 min, 2 seeds"
    )


def test_a_new_accuracy_is_not_shown_beside_the_time_of_an_older_file(monkeypatch):
    results = {name: read_results(name) for name in ("speed", "reproduce", "prune")}
    results["speed"]["models"]["edgenet"]["protocol"] = "another"
    monkeypatch.setattr(speed_table, "read_results", results.get)
    assert "not timed" in next(line for line in speed_table.headline().splitlines() if "edgenet" in line)
