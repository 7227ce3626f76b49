"""Makes a float model compute as its int8 file will, with ranges that are learned by gradient descent.

Activations have 256 levels and one range a tensor. Weights are symmetric with one scale for each output channel.
Folding a BatchNorm only rescales whole channels, so rounding the unfolded weights gives the file's own integers.
The rounding is spelt out in plain operators, because PyTorch's fake-quantize ones have no kernel for Apple's GPUs.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils.parametrize import register_parametrization
from torchao.quantization.pt2e.learnable_fake_quantize import LearnableFakeQuantize
from torchao.quantization.pt2e.observer import MinMaxObserver

from edge_har.compress.points import WEIGHTED, find_points
from edge_har.models.base import Classifier
from edge_har.models.qat import Point

_TOP = 255
_SCALE_RATE = 3e-3  # a step changes a range's width by about this share
_ZERO_RATE = 0.1  # and moves its zero by about this many levels


class _Exp(nn.Module):
    """Scales differ by orders of magnitude, so their logarithms are what is learned."""

    def forward(self, logarithm: Tensor) -> Tensor:
        return logarithm.exp()

    def right_inverse(self, scale: Tensor) -> Tensor:
        return scale.log()


class _Quantizer(LearnableFakeQuantize):
    def forward(self, tensor: Tensor) -> Tensor:
        scale, zero = self.scale, _passing_gradient(self.zero_point, self.zero_point.round().clamp(0, _TOP))
        steps = tensor.float() / scale
        levels = _passing_gradient(steps, steps.round())
        held = levels.detach().clamp(-zero.detach(), _TOP - zero.detach())
        # Inside the range the gradient goes to the tensor, and outside it to the zero point.
        return (torch.where(held == levels, levels, _passing_gradient(-zero, held)) * scale).to(tensor.dtype)


class _Caller(nn.Module):
    def __init__(self, model: nn.Module) -> None:
        super().__init__()
        self.model = model

    def forward(self, compute: Callable[[], Any]) -> Any:
        return compute()


class FakeInt8(nn.Module):
    """The quantizers of one model. The model is not changed: they act only inside `run`."""

    def __init__(self, model: Classifier, windows: Sequence[Tensor]) -> None:
        super().__init__()
        self.points = find_points(model.eval(), [window[:2] for window in windows])
        self.quantizers = nn.ModuleDict({point.key: _quantizer(point) for point in self.points})
        self.calibrate(model, windows)

    @torch.no_grad()
    def calibrate(self, model: Classifier, windows: Sequence[Tensor]) -> None:
        """Start every range at the extremes that these windows reach."""
        observers = {point: MinMaxObserver(quant_min=0, quant_max=_TOP) for point in self.points}

        def observe(point: Point, tensor: Tensor) -> Tensor:
            observers[point]((tensor.relu() if point.side == "relu" else tensor).cpu())
            return tensor

        device = next(model.parameters()).device
        with self._hooked(model.eval(), observe):
            for batch in zip(*(window.split(64) for window in windows), strict=True):
                model(*(part.to(device) for part in batch))
        for point, observer in observers.items():
            quantizer: LearnableFakeQuantize = self.quantizers[point.key]
            scale, zero_point = observer.calculate_qparams()
            quantizer.scale = scale.clamp(min=1e-6).reshape(1).to(device)
            quantizer.zero_point.copy_(zero_point)

    def run(self, model: Classifier, compute: Callable[[], Any]) -> Any:
        """Call `compute`, during which `model` rounds its weights and activations."""
        weights = {
            f"model.{name}.weight": _rounded(layer.weight)
            for name, layer in model.network.named_modules(prefix="network")
            if isinstance(layer, WEIGHTED)
        }
        # Clipping to a range that starts at zero is the ReLU, so a "relu" point can be rounded before it.
        with self._hooked(model, lambda point, tensor: self.quantizers[point.key](tensor)):
            return torch.func.functional_call(_Caller(model), weights, (compute,))

    def ranges(self) -> dict[Point, Tensor]:
        """`[low, high]` at each point. Zero falls exactly on a level."""
        found = {}
        for point in self.points:
            quantizer: LearnableFakeQuantize = self.quantizers[point.key]
            scale, zero_point = quantizer.calculate_qparams()
            found[point] = torch.cat([-zero_point, _TOP - zero_point]) * scale
        return found

    def parameter_groups(self) -> list[dict[str, Any]]:
        learned = {name: parameter for name, parameter in self.named_parameters() if parameter.requires_grad}
        return [
            {"params": [p for name, p in learned.items() if name.endswith(end)], "lr": rate, "weight_decay": 0.0}
            for end, rate in ((".original", _SCALE_RATE), (".zero_point", _ZERO_RATE))
        ]

    @contextmanager
    def _hooked(self, model: nn.Module, change: Callable[[Point, Tensor], Tensor]) -> Iterator[None]:
        handles = []
        for point, names in self.points.items():
            for layer in map(model.get_submodule, names):
                if point.side == "input":
                    handles.append(layer.register_forward_pre_hook(lambda _, read, at=point: (change(at, read[0]),)))
                else:
                    handles.append(layer.register_forward_hook(lambda _, __, written, at=point: change(at, written)))
        try:
            yield
        finally:
            for handle in handles:
                handle.remove()


def _quantizer(point: Point) -> LearnableFakeQuantize:
    quantizer = _Quantizer(MinMaxObserver, quant_min=0, quant_max=_TOP)
    quantizer.scale, quantizer.zero_point = nn.Parameter(torch.ones(1)), nn.Parameter(torch.zeros(1))
    quantizer.enable_range_learning()
    quantizer.zero_point.requires_grad_(point.side != "relu")
    return register_parametrization(quantizer, "scale", _Exp())


def _rounded(weight: Tensor) -> Tensor:
    scale = weight.detach().abs().amax(tuple(range(1, weight.ndim)), keepdim=True).clamp(min=1e-12) / 127
    return _passing_gradient(weight, (weight / scale).round() * scale)


def _passing_gradient(exact: Tensor, rounded: Tensor) -> Tensor:
    """The value of `rounded` with the gradient of `exact`."""
    return exact + (rounded - exact).detach()
