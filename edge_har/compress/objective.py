"""What every compressed model trains on: the labels and a teacher's answers, in float or in imitated int8."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from edge_har.datasets.windows import Windows
from edge_har.export.quiet import quiet
from edge_har.models.base import Classifier
from edge_har.models.qat import store_ranges
from edge_har.training.batches import Batch
from edge_har.training.objective import Classification
from edge_har.training.recipe import Recipe


class Teacher(nn.Module):
    """A frozen model's logits. With `windows`, each is computed once, on the window as it was recorded."""

    answers: Tensor

    def __init__(self, model: Classifier, windows: Windows | None = None) -> None:
        super().__init__()
        self.frozen = (model.eval(),)  # not a submodule: it is never trained, and never part of a checkpoint
        self.windows = windows
        if windows is not None:
            self.register_buffer("answers", torch.full((len(windows), len(windows.labels)), torch.nan))

    @torch.no_grad()
    def forward(self, batch: Batch) -> Tensor:
        device = batch.targets.device
        model = self.frozen[0]
        if next(model.parameters()).device != device:
            model.to(device)
        if self.windows is None:
            return model(*batch.windows).float()
        new = batch.indices[self.answers[batch.indices, 0].isnan()].unique()
        if len(new):
            recorded = (torch.from_numpy(part).to(device) for part in self.windows.gather(new.cpu().numpy()))
            self.answers[new] = model(*recorded).float()
        return self.answers[batch.indices]


class Distillation(Classification):
    """Hinton, Vinyals and Dean's loss: `share` of it is the distance to the teacher's softened probabilities."""

    def __init__(
        self, model: Classifier, recipe: Recipe, *, teacher: Teacher, share: float, temperature: float
    ) -> None:
        super().__init__(model, recipe)
        self.teacher = teacher
        self.share = share
        self.temperature = temperature

    def forward(self, batch: Batch) -> Tensor:
        logits = self.logits(batch)
        if not self.share:
            return self.label_loss(logits, batch)
        own, taught = ((scores / self.temperature).log_softmax(-1) for scores in (logits, self.teacher(batch)))
        distance = F.kl_div(own, taught, reduction="none", log_target=True).sum(-1) * self.temperature**2
        return self.label_loss(logits, batch).lerp((distance * batch.weights).mean(), self.share)


class QuantizationAware(Distillation):
    """From `first_epoch` on the model computes in imitated int8, and validation scores that."""

    def __init__(
        self,
        model: Classifier,
        recipe: Recipe,
        *,
        teacher: Teacher,
        share: float,
        temperature: float,
        calibration: Sequence[Tensor],
        first_epoch: int,
    ) -> None:
        with quiet():  # torchao takes seconds to import, and logs as it does
            from edge_har.compress.fake_int8 import FakeInt8

        super().__init__(model, recipe, teacher=teacher, share=share, temperature=temperature)
        self.calibration = calibration
        self.first_epoch = first_epoch
        self.active = False
        self.int8 = FakeInt8(model, calibration)
        store_ranges(model, self.int8.ranges())

    def start_epoch(self, epoch: int, epochs: int) -> None:
        self.active = epoch >= self.first_epoch
        self.freeze_norm |= self.active  # the file folds in fixed statistics, so the ranges are learned with those
        super().start_epoch(epoch, epochs)

    def logits(self, batch: Batch) -> Tensor:
        compute = partial(super().logits, batch)
        return self.int8.run(self.model, compute) if self.active else compute()

    def validate(self, windows: Windows) -> dict[str, float]:
        if not self.active:  # the ranges follow the float model until they begin to learn
            self.int8.calibrate(self.model, self.calibration)
        store_ranges(self.model, self.int8.ranges())
        compute = partial(super().validate, windows)
        return self.int8.run(self.model, compute) if self.active else compute()

    def parameter_groups(self) -> Iterable[dict[str, Any]]:
        return [{"params": list(self.model.parameters())}, *self.int8.parameter_groups()]
