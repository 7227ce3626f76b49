"""Simulated motion, for tests and for trying the commands. No score on it says anything about real people."""

import numpy as np
from numpy.typing import NDArray

from edge_har.datasets.base import Dataset, Span, StreamSpec, Take
from edge_har.recordings.signals import ACC, GRAVITY, GYRO

# Steps a second, vertical amplitude in m/s², and the share of the second harmonic.
_GAITS = {"still": (0.3, 0.03, 0.0), "walking": (1.8, 2.5, 0.4), "running": (2.8, 7.0, 0.25)}
LABELS = tuple(_GAITS)


def simulate(*, subjects: int = 6, seconds: float = 20.0, rate_hz: float = 50.0, seed: int = 0) -> Dataset:
    """Each subject does every activity for `seconds`, with a pace, strength and tilt of their own."""
    rng = np.random.default_rng(seed)
    samples = round(seconds * rate_hz)
    takes = []
    for subject in range(1, subjects + 1):
        order = [LABELS[index] for index in rng.permutation(len(LABELS))]
        signal = np.concatenate([simulate_motion(label, samples, rate_hz, rng) for label in order])
        spans = (Span(label, i * samples / rate_hz, (i + 1) * samples / rate_hz) for i, label in enumerate(order))
        takes.append(Take(f"simulated-{subject}", f"simulated-{subject}", (signal,), tuple(spans)))
    return Dataset(
        name="simulated",
        streams=(StreamSpec("imu", ACC + GYRO, rate_hz),),
        labels=LABELS,
        takes=tuple(takes),
        terms="Simulated motion; no person was recorded.",
        simulated=True,
    )


def simulate_motion(label: str, samples: int, rate_hz: float, rng: np.random.Generator) -> NDArray[np.float32]:
    """`[samples, 6]` of acceleration and rotation for one activity."""
    steps_hz, amplitude, harmonic = _GAITS[label]
    phase = 2 * np.pi * (steps_hz * rng.uniform(0.9, 1.1) * np.arange(samples) / rate_hz + rng.random())
    amplitude *= rng.uniform(0.85, 1.15)
    up = GRAVITY + amplitude * (np.sin(phase) + harmonic * np.sin(2 * phase + 1))
    forward, sideways = 0.5 * amplitude * np.cos(phase), 0.3 * amplitude * np.sin(phase / 2)
    tilt = rng.normal(0, 0.1)
    acc = [sideways, up * np.cos(tilt) - forward * np.sin(tilt), up * np.sin(tilt) + forward * np.cos(tilt)]
    gyro = [0.2 * amplitude * np.cos(phase / 2), 0.1 * amplitude * np.sin(phase / 2), 0.05 * amplitude * np.sin(phase)]
    return (np.stack(acc + gyro, axis=1) + rng.normal(0, 0.03, (samples, 6))).astype(np.float32)
