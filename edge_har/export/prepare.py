"""Makes a copy of a model that converts well. Each format supplies the pieces in which the two differ."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.utils.fusion import fuse_conv_bn_eval, fuse_linear_bn_eval
from torch.overrides import TorchFunctionMode

from edge_har.errors import EdgeHarError
from edge_har.recordings.signals import InputSpec

Cell = Literal["LSTM", "GRU", "RNN_TANH", "RNN_RELU"]


@dataclass(frozen=True)
class RecurrentLayer:
    """One layer of a recurrent module, with its gates in torch's order."""

    path: str
    cell: Cell
    input_weights: NDArray[np.float32]  # [directions, gates * units, inputs]
    state_weights: NDArray[np.float32]  # [directions, gates * units, units]
    input_bias: NDArray[np.float32]  # [directions, gates * units]
    state_bias: NDArray[np.float32]

    @property
    def directions(self) -> int:
        return self.state_weights.shape[0]

    @property
    def units(self) -> int:
        return self.state_weights.shape[2]


class Lowering(ABC):
    """How one format wants to see the operations that its converter handles badly."""

    @abstractmethod
    def recur(
        self, layer: RecurrentLayer, steps: Tensor, hidden: Tensor | None, cell: Tensor | None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """`[1, time, inputs]` to `[1, time, directions * units]` and the last states, `[directions, 1, units]`."""

    @abstractmethod
    def attend(self, query: Tensor, key: Tensor, value: Tensor, scale: float) -> Tensor:
        """Attention without a mask, on `[1, heads, tokens, head size]`."""

    def layer_norm(self, values: Tensor, weight: Tensor | None, bias: Tensor | None, eps: float) -> Tensor:
        """Normalisation over the last axis."""
        return F.layer_norm(values, values.shape[-1:], weight, bias, eps)

    def largest(self, values: Tensor, count: int) -> Tensor:
        """The largest values along the last axis, in descending order."""
        return values.topk(count).values


class Deployed(nn.Module):
    """`model.deployed` as a module, with BatchNorm folded and `lowering`'s pieces in place."""

    def __init__(self, model: nn.Module, inputs: Sequence[InputSpec], lowering: Lowering) -> None:
        super().__init__()
        self.model = fold_batch_norms(model, example_windows(inputs))
        self.lowering = lowering
        for path, module in list(self.model.named_modules()):
            if isinstance(module, nn.RNNBase):
                self.model.set_submodule(path, _Recurrent(path, module, lowering))
        self.eval().requires_grad_(False)

    def forward(self, *windows: Tensor) -> tuple[Tensor, ...]:
        with _Lowered(self.lowering):
            return deployed(self.model, windows)


def deployed(model: nn.Module, windows: Sequence[Tensor]) -> tuple[Tensor, ...]:
    return tuple(cast(Callable[..., tuple[Tensor, ...]], model.deployed)(*windows))


def example_windows(inputs: Sequence[InputSpec]) -> tuple[Tensor, ...]:
    generator = torch.Generator().manual_seed(0)
    return tuple(torch.randn(1, spec.samples, len(spec.channels), generator=generator) for spec in inputs)


@torch.no_grad()
def fold_batch_norms(model: nn.Module, windows: Sequence[Tensor]) -> nn.Module:
    """A copy in which each BatchNorm that reads a convolution or dense layer has become part of that layer."""
    folded = copy.deepcopy(model).cpu().eval()
    written: list[tuple[Tensor, str]] = []
    pairs: dict[str, str] = {}

    def watch(path: str, module: nn.Module) -> Any:
        if isinstance(module, nn.BatchNorm1d | nn.BatchNorm2d):
            return module.register_forward_pre_hook(
                lambda _, given: pairs.update((path, layer) for output, layer in written if output is given[0])
            )
        return module.register_forward_hook(lambda _, __, output: written.append((output, path)))

    kinds = nn.BatchNorm1d | nn.BatchNorm2d | nn.Conv1d | nn.Conv2d | nn.Linear
    hooks = [watch(path, module) for path, module in folded.named_modules() if isinstance(module, kinds)]
    expected = deployed(folded, windows)
    for hook in hooks:
        hook.remove()
    ranks = {path: output.dim() for output, path in written}
    for norm_path, layer_path in pairs.items():
        norm, layer = cast(Any, folded.get_submodule(norm_path)), folded.get_submodule(layer_path)
        if norm.running_mean is None or (isinstance(layer, nn.Linear) and ranks[layer_path] != 2):
            continue
        fuse: Any = fuse_linear_bn_eval if isinstance(layer, nn.Linear) else fuse_conv_bn_eval
        folded.set_submodule(layer_path, fuse(layer, norm))
        folded.set_submodule(norm_path, nn.Identity())
    # Hooks cannot see whether something else reads the layer's output as well. The result can.
    same = all(
        torch.allclose(*pair, atol=1e-4, rtol=1e-3) for pair in zip(deployed(folded, windows), expected, strict=True)
    )
    return folded if same else copy.deepcopy(model).cpu().eval()


class _Lowered(TorchFunctionMode):
    """Hands plain attention, layer normalisation and sorting to a `Lowering`, wherever a model calls them."""

    def __init__(self, lowering: Lowering) -> None:
        super().__init__()
        self.lowering = lowering

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        named = kwargs or {}
        if func is F.scaled_dot_product_attention and len(args) == 3 and args[0].dim() == 4:
            if named.get("attn_mask") is None and not any(named.get(key) for key in ("is_causal", "enable_gqa")):
                query, key, value = args
                return self.lowering.attend(query, key, value, named.get("scale") or query.shape[-1] ** -0.5)
        elif func is F.layer_norm and len(args) == 2 and len(args[1]) == 1:
            return self.lowering.layer_norm(args[0], named.get("weight"), named.get("bias"), named.get("eps", 1e-5))
        elif func in (torch.topk, Tensor.topk) and len(args) == 2 and not named:
            return torch.return_types.topk((self.lowering.largest(*args), func(*args).indices))
        return func(*args, **named)


class _Recurrent(nn.Module):
    """Stands in for `nn.LSTM`, `nn.GRU` or `nn.RNN`, which a converter would unroll."""

    def __init__(self, path: str, module: nn.RNNBase, lowering: Lowering) -> None:
        super().__init__()
        if module.proj_size:
            raise EdgeHarError(f"{path} is an LSTM with proj_size, which export cannot write. Use a dense layer.")
        self.lowering = lowering
        for name in ("batch_first", "bidirectional", "hidden_size", "input_size", "num_layers"):
            setattr(self, name, getattr(module, name))
        self.layers = [_recurrent_layer(path, module, index) for index in range(module.num_layers)]

    def forward(self, steps: Tensor, state: Any = None) -> tuple[Tensor, Any]:
        lstm = self.layers[0].cell == "LSTM"
        initial = state if lstm and state is not None else (state, None)
        steps = steps if self.batch_first else steps.transpose(0, 1)
        if steps.shape[0] != 1:
            raise EdgeHarError(f"{self.layers[0].path} reads {steps.shape[0]} sequences a window. Export takes one.")
        hiddens, cells = [], []
        for index, layer in enumerate(self.layers):
            rows = slice(index * layer.directions, (index + 1) * layer.directions)
            steps, hidden, cell = self.lowering.recur(layer, steps, *(s if s is None else s[rows] for s in initial))
            hiddens.append(hidden)
            cells.append(cell)
        last = (torch.cat(hiddens), torch.cat(cells)) if lstm else torch.cat(hiddens)
        return steps if self.batch_first else steps.transpose(0, 1), last


def _recurrent_layer(path: str, module: nn.RNNBase, index: int) -> RecurrentLayer:
    def stacked(name: str) -> NDArray[np.float32]:
        suffixes = ("", "_reverse")[: 1 + module.bidirectional]
        return np.stack([getattr(module, f"{name}_l{index}{suffix}").detach().numpy() for suffix in suffixes])

    weights = stacked("weight_ih"), stacked("weight_hh")
    none = np.zeros(weights[0].shape[:2], np.float32)
    biases = (stacked("bias_ih"), stacked("bias_hh")) if module.bias else (none, none)
    return RecurrentLayer(path, cast(Cell, module.mode), *weights, *biases)
