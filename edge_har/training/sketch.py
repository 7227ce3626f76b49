"""Statistics of the training windows, from which stand-ins are generated where the recordings are not at hand.

Windows are clustered by label, mean and spread. A cluster keeps only averages over its members: the mean, the
spread between window means, the spectrum of each channel and the correlation between channels.
"""

import numpy as np
from numpy.typing import NDArray

from edge_har.datasets.windows import Arrays, Windows
from edge_har.recordings.signals import InputSpec

Sketch = dict[str, NDArray[np.float32]]

_CLUSTERS = 48
_LEAST_MEMBERS = 12  # on average, so that a cluster is not one person's window


def sketch_windows(windows: Windows) -> Sketch:
    from scipy.cluster.hierarchy import fcluster, ward

    windows = windows.sample(4000)
    arrays = windows.gather()
    summary = np.hstack([part for array in arrays for part in (array.mean(1), array.std(1))])
    summary /= summary.std(0) + 1e-6
    groups = []
    targets = np.unique(windows.targets)
    for target in targets:
        members = np.flatnonzero(windows.targets == target)
        wanted = min(_CLUSTERS // len(targets), len(members) // _LEAST_MEMBERS)
        cluster = fcluster(ward(summary[members]), wanted, "maxclust") if wanted > 1 else np.zeros(len(members))
        found = [members[cluster == number] for number in np.unique(cluster)]
        groups += [group for group in found if len(group) >= min(4, len(members))]
    sketch = {"share": np.array([len(group) for group in groups], dtype=np.float32)}
    for column, array in enumerate(arrays):
        described = [_describe(array[group].astype(np.float64)) for group in groups]
        sketch |= {f"{column}/{key}": np.array([d[key] for d in described], dtype=np.float32) for key in described[0]}
    return sketch


def generate(sketch: Sketch, inputs: tuple[InputSpec, ...], count: int, seed: int = 0) -> Arrays:
    """`count` windows of noise with the sketch's statistics: `[count, samples, channels]` for each input."""
    rng = np.random.default_rng(seed)
    share = sketch["share"].astype(np.float64)
    cluster = rng.choice(len(share), count, p=share / share.sum())
    arrays = []
    for column, spec in enumerate(inputs):
        mean, spread, spectrum, mixing = (
            sketch[f"{column}/{key}"][cluster] for key in ("mean", "spread", "spectrum", "mixing")
        )
        white = rng.standard_normal((count, spec.samples, len(spec.channels))) @ mixing
        motion = np.fft.irfft(np.fft.rfft(white, axis=1) * spectrum, spec.samples, axis=1)
        offset = mean + 0.5 * spread * rng.standard_normal(mean.shape)
        arrays.append((motion + offset[:, None]).astype(np.float32))
    return tuple(arrays)


def _describe(windows: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    means = windows.mean(1)
    motion = windows - means[:, None]
    flat = motion.reshape(-1, motion.shape[-1])
    flat = flat / (flat.std(0) + 1e-9)
    values, vectors = np.linalg.eigh(flat.T @ flat / len(flat))
    return {
        "mean": means.mean(0),
        "spread": means.std(0),
        "spectrum": np.sqrt((np.abs(np.fft.rfft(motion, axis=1)) ** 2).mean(0) / windows.shape[1]),
        "mixing": vectors * np.sqrt(values.clip(0)) @ vectors.T,
    }
