"""One step of training: the loss, its gradients and the optimizers."""

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from edge_har.models.resize import CONVOLUTIONS
from edge_har.training.checkpoint import Checkpoint
from edge_har.training.hardware import Hardware
from edge_har.training.objective import Objective
from edge_har.training.recipe import TrainingSettings


class Stepper:
    """One optimizer step, in the right precision and across all processes."""

    def __init__(self, objective: Objective, settings: TrainingSettings, hardware: Hardware) -> None:
        self.objective = objective.to(hardware.device)
        self.settings = settings
        self.device_type = hardware.device.type
        self.loss: nn.Module = objective
        if hardware.processes > 1:
            if self.device_type == "cuda":
                nn.SyncBatchNorm.convert_sync_batchnorm(objective)
            self.loss = nn.parallel.DistributedDataParallel(objective, find_unused_parameters=True)
        # PyTorch's Muon takes two dimensions only, so it steps views that share the weights' memory.
        hidden = _hidden_weights(objective.model) if settings.optimizer == "muon" else []
        self.matrices = {weight: weight.detach().view(len(weight), -1) for weight in hidden}
        self.optimizers = _optimizers(objective, settings, self.matrices)
        self.rates = [[group["lr"] for group in optimizer.param_groups] for optimizer in self.optimizers.values()]
        self.dtype = hardware.mixed_dtype(settings.precision)
        self.scaler = torch.amp.GradScaler(
            self.device_type, enabled=hardware.needs_loss_scaler(settings.precision, objective)
        )

    def step(self, batch: object, rate_factor: float) -> Tensor:
        with torch.autocast(self.device_type, self.dtype, enabled=self.dtype is not None):
            loss = self.loss(batch)
        self.objective.zero_grad()
        self.scaler.scale(loss).backward()
        for weight, matrix in self.matrices.items():
            matrix.grad = None if weight.grad is None else weight.grad.view_as(matrix)
        if self.settings.clip_norm:
            for optimizer in self.optimizers.values():
                self.scaler.unscale_(optimizer)
            nn.utils.clip_grad_norm_(self.objective.parameters(), self.settings.clip_norm)
        for optimizer, rates in zip(self.optimizers.values(), self.rates, strict=True):
            for group, rate in zip(optimizer.param_groups, rates, strict=True):
                group["lr"] = rate * rate_factor
            self.scaler.step(optimizer)
        self.scaler.update()
        return loss.detach()

    def store(self, state: Checkpoint) -> None:
        state.objective = self.objective.state_dict()
        state.optimizer = {
            f"{prefix}{number}/{name}": value
            for prefix, optimizer in self.optimizers.items()
            for number, moments in optimizer.state_dict()["state"].items()
            for name, value in moments.items()
        }
        state.scaler = self.scaler.state_dict()

    def restore(self, state: Checkpoint) -> None:
        self.objective.load_state_dict(state.objective)
        for prefix, optimizer in self.optimizers.items():
            moments: dict[int, dict[str, Tensor]] = {}
            for key, value in state.optimizer.items():
                owner, _, name = key.partition("/")
                if owner.rstrip("0123456789") == prefix:
                    moments.setdefault(int(owner.removeprefix(prefix)), {})[name] = value
            optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
        if state.scaler:
            self.scaler.load_state_dict(state.scaler)


def _hidden_weights(model: nn.Module) -> list[Tensor]:
    """Of the dense layers and the convolutions that mix all channels, except the last, which gives the output."""
    layers = [
        layer
        for layer in model.modules()
        if isinstance(layer, nn.Linear) or (isinstance(layer, CONVOLUTIONS) and layer.groups == 1)
    ]
    weights = (layer.weight for layer in layers[:-1])
    return [weight for weight in weights if isinstance(weight, nn.Parameter) and weight.is_contiguous()]


def _optimizers(
    objective: Objective, settings: TrainingSettings, matrices: dict[Tensor, Tensor]
) -> dict[str, Optimizer]:
    """By the prefix of their keys in a checkpoint. Muon steps `matrices`, and Adam all other parameters."""
    for_adam, for_muon = [], []
    for group in objective.parameter_groups():
        for_adam.append(group | {"params": [each for each in group["params"] if each not in matrices]})
        if own := [matrices[each] for each in group["params"] if each in matrices]:
            for_muon.append(group | {"params": own})
    rate, decay = settings.learning_rate, settings.weight_decay
    adam = torch.optim.Adam if settings.optimizer == "adam" else torch.optim.AdamW
    optimizers: dict[str, Optimizer] = {
        "": adam(for_adam, rate, (settings.beta1, settings.beta2), settings.eps, decay, fused=True)
    }
    if for_muon:
        optimizers["muon"] = torch.optim.Muon(for_muon, rate, decay, adjust_lr_fn="match_rms_adamw")
    return optimizers
