import json
import shutil

import numpy as np
import pytest
import torch

from edge_har.compress import Plan, compress, resume_compression
from edge_har.compress.objective import Distillation, Teacher
from edge_har.errors import EdgeHarError
from edge_har.models.qat import stored_ranges
from edge_har.training import load_run
from edge_har.training.batches import Batch
from tests.compress.helpers import interrupt, weights


def test_pruning_gives_a_run_that_scores_resumes_and_compresses_again(cli, teacher, tmp_path):
    half, quarter = tmp_path / "half", tmp_path / "quarter"
    result = cli("compress", teacher.path, "--prune", 0.5, "--epochs", 2, "--out", half, "--json").json
    assert 0.46 < result["multiply_adds"] / teacher.info.multiply_adds <= 0.5
    assert result["test"]["accuracy"] > 90
    assert len(weights(load_run(half))) < 0.7 * len(weights(teacher))
    assert cli("evaluate", half).code == 0

    assert cli("compress", teacher.path, "--prune", 0.5, "--epochs", 3, "--out", half, "--resume").code == 0
    resumed = cli("train", "--data", "simulated", "--out", half, "--resume", "--epochs", 4, "--json").json
    assert (resumed["epochs"], resumed["multiply_adds"]) == (4, result["multiply_adds"])

    again = cli("compress", half, "--prune", 0.5, "--epochs", 1, "--out", quarter)
    assert "Next: edge-har export" in again.out
    assert 0.2 < load_run(quarter).info.multiply_adds / teacher.info.multiply_adds <= 0.25
    assert [step["prune"] for step in load_run(quarter).info.lineage] == [0.5, 0.5]
    assert str(teacher.path) not in (half / "run.json").read_text()


def test_a_student_learns_from_the_teacher_alone(teacher, tmp_path):
    recipe = teacher.recipe.changed(options={"widths": [8, 12]}, training={"epochs": 8})
    student = compress(teacher, tmp_path / "student", Plan(distill="edgenet", teacher_share=1), recipe=recipe)
    assert student.info.parameters < teacher.info.parameters / 8
    assert student.metrics["test"]["accuracy"] > 90
    assert student.info.subjects == teacher.info.subjects


def test_the_loss_is_hintons_and_a_costly_teacher_answers_once(teacher):
    train, model, calls = teacher.splits().train, teacher.model(), []
    model.register_forward_hook(lambda _, read, __: calls.append(len(read[0])))
    student = teacher.model()
    student.network.head.weight.data *= 0.3
    objective = Distillation(student, teacher.recipe, teacher=Teacher(model, train), share=1.0, temperature=3.0)
    rows = np.array([3, 90, 3, 40])
    x = torch.from_numpy(train.gather(rows)[0])
    batch = Batch((x,), torch.from_numpy(train.targets[rows]), torch.ones(4), x[:, :0], torch.from_numpy(rows))
    losses = [objective(batch).item() for _ in range(2)]
    assert calls == [3]
    p, q = (torch.distributions.Categorical(logits=each(x) / 3) for each in (model, student))
    assert losses == pytest.approx([9 * torch.distributions.kl_divergence(p, q).mean().item()] * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("plan", "stop"),
    [
        (Plan(qat=True), 2),
        (Plan(prune=0.3, qat=True), 3),
        (Plan(distill="imu-cnn", prune=0.5, qat=True), 2),  # while the student trains
        (Plan(distill="imu-cnn", prune=0.5), 5),  # after it was pruned
    ],
    ids=str,
)
def test_an_interrupted_compression_ends_with_the_same_weights(teacher, tmp_path, plan, stop):
    whole = compress(teacher, tmp_path / "whole", plan, epochs=4)
    out = tmp_path / "broken"
    interrupt(lambda listener: compress(teacher, out, plan, epochs=4, listener=listener), after_epochs=stop)
    assert weights(compress(teacher, out, plan, epochs=4, resume=True)) == weights(whole)
    assert bool(stored_ranges(whole.model())) == plan.qat
    assert sorted(path.name for path in tmp_path.iterdir()) == ["broken", "whole"]


def test_pruning_forgets_ranges_that_no_longer_hold(teacher, tmp_path):
    rounded = compress(teacher, tmp_path / "rounded", Plan(qat=True), epochs=1)
    assert not stored_ranges(compress(rounded, tmp_path / "cut", Plan(prune=0.3), epochs=1).model())


def test_resuming_needs_the_same_plan_and_the_teacher(teacher, tmp_path):
    own, out = load_run(shutil.copytree(teacher.path, tmp_path / "own")), tmp_path / "out"
    compress(own, out, Plan(prune=0.3), epochs=1)
    with pytest.raises(EdgeHarError, match="Cannot resume"):
        compress(own, out, Plan(prune=0.4), epochs=2, resume=True)
    own.path.rename(tmp_path / "moved")
    with pytest.raises(EdgeHarError, match="which is gone"):
        resume_compression(out, epochs=2)
    assert len(compress(load_run(tmp_path / "moved"), out, Plan(prune=0.3), epochs=2, resume=True).history) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "Nothing to do"),
        (["--prune", 50], "For 50%, write 0.5"),
        (["--prune", 0], "removes nothing"),
        (["--prune", "nan"], "below 1, not nan"),
        (["--prune", 0.999], "Ask for 0.9"),
        (["--distill", "edgnet"], "Did you mean 'edgenet'"),
        (["--distill", "tts-gan"], "is a forecaster"),
        (["--distill", "imu-cnn", "--recipe", "edgenet"], "Make them agree"),
        (["--qat", "--teacher-share", 2], "from 0 to 1"),
        (["--max-kb", -1], "above 0"),
        (["--max-kb", 9, "--format", "coreml"], "Unknown format"),
        (["--qat", "--format", "onnx"], "goes with --max-kb"),
    ],
)
def test_a_mistake_is_explained_and_writes_nothing(cli, teacher, tmp_path, options, message):
    outcome = cli("compress", teacher.path, "--out", tmp_path / "out", *options)
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err
    assert not list(tmp_path.iterdir())


def test_nothing_is_overwritten(cli, teacher, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert "--force" in cli("compress", teacher.path, "--qat", "--out", tmp_path).err
    for out in (teacher.path, teacher.path.parent):
        assert "which compress reads" in cli("compress", teacher.path, "--qat", "--out", out, "--force").err


@pytest.mark.parametrize("method", [["--prune", 0.5], ["--qat"], ["--max-kb", 50]])
def test_a_forecaster_is_refused(cli, teacher, tmp_path, method):
    info = shutil.copytree(teacher.path, tmp_path / "run") / "run.json"
    info.write_text(json.dumps(json.loads(info.read_text()) | {"task": "forecasting"}))
    outcome = cli("compress", info.parent, "--out", tmp_path / "out", *method)
    assert (outcome.code, "edge-forecaster" in outcome.err) == (2, True)
