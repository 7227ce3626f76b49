import copy

import pytest
import torch
from torch import nn

from edge_har.training import Listener, train
from edge_har.training.hardware import open_hardware
from edge_har.training.objective import Objective
from edge_har.training.recipe import TrainingSettings
from edge_har.training.stepper import Stepper
from tests.training.helpers import quick, same_weights


class Squares(Objective):
    def __init__(self, model):
        super().__init__()
        self.model = model

    def forward(self, batch):
        return self.model(batch).square().mean()


@pytest.mark.parametrize("clip_norm", [0.0, 0.01])
def test_muon_steps_a_convolution_as_pytorch_steps_the_same_dense_layer(clip_norm):
    torch.manual_seed(0)
    ours = nn.Sequential(nn.Conv1d(3, 8, 4), nn.Flatten(), nn.Tanh(), nn.Linear(8, 2))
    theirs = nn.Sequential(nn.Flatten(), nn.Linear(12, 8), nn.Tanh(), copy.deepcopy(ours[3]))
    theirs[1].load_state_dict({"weight": ours[0].weight.flatten(1), "bias": ours[0].bias})
    hidden, *rest = theirs.parameters()
    optimizers = [
        torch.optim.Muon([hidden], lr=0.01, weight_decay=0.3, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(rest, lr=0.01, weight_decay=0.3),
    ]
    settings = TrainingSettings(optimizer="muon", learning_rate=0.02, weight_decay=0.3, clip_norm=clip_norm)
    with open_hardware("cpu") as hardware:
        stepper = Stepper(Squares(ours), settings, hardware)
    for batch in torch.randn(5, 32, 3, 4):
        stepper.step(batch, 0.5)
        theirs.zero_grad()
        theirs(batch).square().mean().backward()
        nn.utils.clip_grad_norm_(theirs.parameters(), clip_norm or torch.inf)
        for optimizer in optimizers:
            optimizer.step()
    for own, expected in zip(ours.parameters(), theirs.parameters(), strict=True):
        torch.testing.assert_close(own.view_as(expected), expected, atol=1e-3, rtol=0)  # Muon computes in bfloat16


@pytest.mark.parametrize("precision", ["float32", "float16"])
def test_muon_learns_and_resumes_to_the_same_weights(tmp_path, precision):
    def interrupt(row):
        raise KeyboardInterrupt

    recipe = quick(training={"optimizer": "muon", "precision": precision, "clip_norm": 1.0})
    whole = train(recipe, "simulated", tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        train(recipe, "simulated", tmp_path / "resumed", listener=Listener(epoch=interrupt))
    assert same_weights(whole.path, train(recipe, "simulated", tmp_path / "resumed", resume=True).path)
    assert whole.metrics["test"]["accuracy"] > 95
