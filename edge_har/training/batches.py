"""The batches of an epoch. They depend on the seed and the epoch alone, which is what makes resuming exact."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from edge_har.datasets.windows import Windows
from edge_har.errors import EdgeHarError
from edge_har.training.augment import augmented
from edge_har.training.balance import smote, window_weights
from edge_har.training.hardware import Hardware
from edge_har.training.recipe import Recipe


class Batch(NamedTuple):
    windows: tuple[Tensor, ...]  # [batch, samples, channels] for each input
    targets: Tensor  # [batch]; UNKNOWN for motion that belongs to no label
    weights: Tensor  # [batch]; each window's share of the loss, averaging 1
    future: Tensor  # [batch, horizon, channels]
    indices: Tensor  # [batch]; which training windows these are


class Batches:
    def __init__(self, windows: Windows, recipe: Recipe, hardware: Hardware) -> None:
        balance = recipe.balance
        self.windows = smote(windows, balance, recipe.seed) if balance.method == "smote" else windows
        self.recipe = recipe
        self.hardware = hardware
        weights = window_weights(self.windows, balance.power)
        self.chances = weights / weights.sum() if balance.method == "sampler" else None
        self.weights = (weights if balance.method == "loss" else np.ones_like(weights)).astype(np.float32)
        drawn = recipe.training.epoch_windows or len(self.windows)
        self.size = min(recipe.training.batch, drawn) // hardware.processes * hardware.processes
        if not self.size:
            raise EdgeHarError(
                f"A batch of {min(recipe.training.batch, drawn)} cannot be shared by {hardware.processes} processes. "
                "Raise training.batch, or start fewer."
            )
        self.steps = max(drawn // self.size, recipe.training.least_batches)

    def epoch(self, epoch: int) -> Iterator[Batch]:
        """This process's share of each batch. Together the processes see what one process would."""
        rng = np.random.default_rng([self.recipe.seed, epoch])
        own = slice(self.hardware.rank, None, self.hardware.processes)
        samples = self.windows.inputs[0].samples
        for indices in self._order(rng).reshape(self.steps, self.size):
            first, *others = (
                self._tensor(array[own]) for array in augmented(self.windows, indices, self.recipe.augment, rng)
            )
            indices = indices[own]
            yield Batch(
                (first[:, :samples], *others),
                self._tensor(self.windows.targets[indices]),
                self._tensor(self.weights[indices]),
                first[:, samples:],
                self._tensor(indices),
            )

    def _order(self, rng: np.random.Generator) -> NDArray[np.int64]:
        count, needed = len(self.windows), self.steps * self.size
        if self.chances is not None:
            return rng.choice(count, needed, p=self.chances)
        return np.concatenate([rng.permutation(count) for _ in range(-(-needed // count))])[:needed]

    def _tensor(self, array: NDArray[np.generic]) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(array)).to(self.hardware.device)
