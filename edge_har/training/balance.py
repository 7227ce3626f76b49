"""Class balancing. It only ever sees training windows."""

import numpy as np
from numpy.typing import NDArray

from edge_har.datasets.windows import Windows
from edge_har.errors import EdgeHarError
from edge_har.training.recipe import BalanceSettings


def window_weights(windows: Windows, power: float) -> NDArray[np.float64]:
    """1 / count ** power for each window's class, averaging 1.

    In a data set made of several, the sources of one class are evened out by the same rule.
    """
    _, label, label_counts = np.unique(windows.targets, return_inverse=True, return_counts=True)
    source = np.unique(windows.sources, return_inverse=True)[1]
    _, cell, cell_counts = np.unique(label * (source.max() + 1) + source, return_inverse=True, return_counts=True)
    within = cell_counts[cell] ** -float(power)
    weights = within / np.bincount(label, within)[label] * label_counts[label] ** (1.0 - power)
    return weights / weights.mean()


def smote(windows: Windows, settings: BalanceSettings, seed: int) -> Windows:
    """The windows, and synthetic ones on lines between neighbours of one class, flattened (Chawla et al., 2002)."""
    from imblearn.over_sampling import SMOTE

    if windows.horizon:
        raise EdgeHarError('SMOTE makes no future for its windows. For a forecaster use balance.method = "sampler".')
    classes, counts = np.unique(windows.targets, return_counts=True)
    goal = settings.smote_windows or int(counts.max())
    small = (counts > 1) & (counts < goal)
    if not small.any():
        return windows
    sampler = SMOTE(
        sampling_strategy=dict.fromkeys(classes[small].tolist(), goal),
        k_neighbors=min(settings.smote_neighbours, int(counts[small].min()) - 1),
        random_state=seed,
    )
    flat = np.hstack([array.reshape(len(windows), -1) for array in windows.gather()])
    flat, targets = (array[len(windows) :] for array in sampler.fit_resample(flat, windows.targets))
    edges = np.cumsum([spec.samples * len(spec.channels) for spec in windows.inputs])[:-1]
    parts = zip(np.split(flat.astype(np.float32), edges, axis=1), windows.inputs, strict=True)
    return windows.extended(tuple(part.reshape(len(flat), spec.samples, -1) for part, spec in parts), targets)
