"""What the trainer minimises. Distillation and forecasting are other objectives for the same loop."""

from collections.abc import Callable, Iterable
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from edge_har.datasets.windows import UNKNOWN, Windows
from edge_har.errors import EdgeHarError
from edge_har.models.base import Classifier
from edge_har.models.trio import Trio
from edge_har.training import metrics
from edge_har.training.batches import Batch
from edge_har.training.recipe import AugmentSettings, Recipe


class Objective(nn.Module):
    """Holds the model and whatever trains beside it. All of it is checkpointed; only `model` becomes the run."""

    model: nn.Module

    def forward(self, batch: Batch) -> Tensor:
        """The loss, as a mean over the batch."""
        raise NotImplementedError

    def validate(self, windows: Windows) -> dict[str, float]:
        """At least `loss`, and `accuracy` and `macro_f1` if the recipe is to keep an epoch by them."""
        raise NotImplementedError

    def start_epoch(self, epoch: int, epochs: int) -> None:
        """Called after `train()` at the start of each epoch, counted from 0."""

    def parameter_groups(self) -> Iterable[dict[str, Any]]:
        """For the optimizer. A group's own `lr` follows the schedule too."""
        return [{"params": [parameter for parameter in self.parameters() if parameter.requires_grad]}]


class Classification(Objective):
    model: Classifier

    def __init__(self, model: nn.Module, recipe: Recipe) -> None:
        super().__init__()
        self.model = cast(Classifier, model)
        self.label_smoothing = recipe.training.label_smoothing
        self.freeze_norm = recipe.training.freeze_norm
        self.cache: dict[int, tuple[Tensor, ...]] | None = {} if recipe.training.cache_front else None
        if self.cache is not None and recipe.augment != AugmentSettings():
            raise EdgeHarError("training.cache_front keeps each window fixed. Turn it off, or empty [augment].")

    def forward(self, batch: Batch) -> Tensor:
        return self.label_loss(self.logits(batch), batch)

    def start_epoch(self, epoch: int, epochs: int) -> None:
        for module in self.model.modules():
            if self.freeze_norm and isinstance(module, nn.modules.batchnorm._BatchNorm):
                module.eval()

    def logits(self, batch: Batch) -> Tensor:
        if self.cache is None:
            return self.model(*batch.windows).float()
        indices = batch.indices.tolist()
        if new := [row for row, index in enumerate(indices) if index not in self.cache]:
            with torch.no_grad():
                computed = self.model.preprocess(*(window[new] for window in batch.windows))
            self.cache.update(zip((indices[row] for row in new), zip(*computed, strict=True), strict=True))
        columns = zip(*(self.cache[index] for index in indices), strict=True)
        return self.model.network(*map(torch.stack, columns)).float()

    def label_loss(self, logits: Tensor, batch: Batch) -> Tensor:
        """Cross-entropy. For unknown motion the right answer is the same probability for every label."""
        scores = logits.log_softmax(-1)
        even = -scores.mean(-1)
        right = -scores.gather(1, batch.targets.clamp(min=0)[:, None])[:, 0]
        losses = torch.where(batch.targets == UNKNOWN, even, right.lerp(even, self.label_smoothing))
        return (losses * batch.weights).mean()

    def validate(self, windows: Windows) -> dict[str, float]:
        logits = run_in_batches(self.model, windows)
        matrix = metrics.confusion(windows.targets, logits.argmax(1).numpy(), len(windows.labels))
        loss = functional.cross_entropy(logits, torch.from_numpy(windows.targets)).item()
        return {"loss": loss, "accuracy": metrics.accuracy(matrix), "macro_f1": metrics.macro_f1(matrix)}


class BranchClassification(Classification):
    """Each branch of a trio answers for itself. What was pretrained moves at half the rate."""

    model: Trio

    def __init__(self, model: nn.Module, recipe: Recipe) -> None:
        super().__init__(model, recipe)
        self.learning_rate = recipe.training.learning_rate

    def forward(self, batch: Batch) -> Tensor:
        each = self.model.network.each(*self.model.preprocess(*batch.windows))
        return torch.stack([self.label_loss(logits.float(), batch) for logits in each]).sum()

    def parameter_groups(self) -> Iterable[dict[str, Any]]:
        named = dict(self.model.network.named_parameters())
        slow = [named.pop(name) for name in list(named) if name.startswith("pretrained.") and ".head." not in name]
        return [{"params": list(named.values())}, {"params": slow, "lr": self.learning_rate / 2}]


@torch.no_grad()
def run_in_batches(model: nn.Module, windows: Windows, call: Callable[..., Tensor] | None = None) -> Tensor:
    """`model`, or `call`, on every window in evaluation mode. The result is on the CPU."""
    model.eval()
    device = next(model.parameters()).device
    outputs = []
    for indices in np.array_split(np.arange(len(windows)), -(-len(windows) // 128)):
        outputs.append((call or model)(*(torch.from_numpy(part).to(device) for part in windows.gather(indices))).cpu())
    return torch.cat(outputs)


def fit_temperature(logits: Tensor, targets: Tensor) -> float:
    """The divisor of the logits under which these labels are likeliest."""
    candidates = np.geomspace(0.25, 4, 81)
    return float(min(candidates, key=lambda value: functional.cross_entropy(logits / value, targets).item()))
