import json

from edge_har.compress import Budget, Trial
from edge_har.compress.budget import best_of
from edge_har.export import export_bundle
from edge_har.training import load_run


def search(cli, teacher, out, *options):
    return cli("compress", teacher.path, "--out", out, "--format", "onnx", "--epochs", 2, *options)


def test_the_chosen_run_exports_to_a_file_within_the_budget(cli, teacher, tmp_path):
    out = tmp_path / "small"
    found = search(cli, teacher, out, "--max-kb", 13, "--max-us", 1e7, "--json").json["search"]
    trials, chosen = found["trials"], found["chosen"]
    assert (trials[0]["method"], trials[0]["fits"]) == ("unchanged", False)
    assert chosen["accuracy"] == max(trial["accuracy"] for trial in trials if trial["bytes"] <= 13_000)
    assert "validation" in found["measured_on"]
    assert [path.name for path in tmp_path.iterdir()] == ["small"]

    export_bundle(out, tmp_path / "bundle", int8=True, formats=["onnx"])
    assert 11_000 < (tmp_path / "bundle" / chosen["file"]).stat().st_size == chosen["bytes"] <= 13_000
    assert "yes, best" in search(cli, teacher, out, "--max-kb", 13, "--max-us", 1e7, "--resume").out
    assert cli("train", "--data", "simulated", "--out", out, "--resume", "--epochs", 3).code == 0
    assert len(load_run(out).history) == 3
    assert cli("report", out, "--out", tmp_path / "page.html").code == 0
    assert chosen["method"] in (tmp_path / "page.html").read_text()


def test_a_miss_exits_with_1_and_names_the_nearest(cli, teacher, tmp_path):
    outcome = search(cli, teacher, tmp_path / "out", "--max-kb", 1, "--prune", 0.89, "--json")
    found = json.loads(outcome.out)["search"]
    assert outcome.code == 1
    assert found["nearest_miss"]["bytes"] == min(trial["bytes"] for trial in found["trials"])
    assert f"Nothing fits 1 KB. The nearest miss is {found['nearest_miss']['method']}" in outcome.err
    assert not list(tmp_path.iterdir())


def test_one_file_must_meet_both_limits():
    def pick(budget):
        same = {"model": "", "file": "", "parameters": 0, "multiply_adds": 0, "macro_f1": 0}
        rows = {"accurate": (9_000, 90, 97), "fast": (30_000, 10, 95), "between": (15_000, 25, 94)}
        trials = [
            Trial(method=name, bytes=size, p50_us=us, accuracy=score, fits=budget.load(size, us) <= 1, **same)
            for name, (size, us, score) in rows.items()
        ]
        best = best_of(tuple(trials), budget)
        return best.method, best.fits

    assert pick(Budget(max_kb=20)) == ("accurate", True)
    assert pick(Budget(max_us=30)) == ("fast", True)
    assert pick(Budget(max_kb=20, max_us=30)) == ("between", True)
    assert pick(Budget(max_kb=10, max_us=20)) == ("between", False)
