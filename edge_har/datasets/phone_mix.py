"""What the built-in model learns from: four public sets as one accelerometer set, with five shared labels.

HAPT and UCI-HAR are left out on purpose. Their terms are stricter, and they are the model's outside test.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edge_har.datasets.base import Dataset, Span, StreamSpec, Take
from edge_har.datasets.carry import LABELS
from edge_har.datasets.loading import load_dataset
from edge_har.datasets.parsing import labels_in
from edge_har.recordings.signals import ACC, triads

PARTS = ("carry", "motionsense", "dsads", "wrist-ppg")
OTHER = "other:"

# The publishers' labels as ours. What is not here, and not one of ours already, becomes `other:<its name>`.
RENAME = {
    "sitting": "still",
    "standing": "still",
    "laying": "still",
    "lying_back": "still",
    "lying_right": "still",
    "elevator_still": "still",
    "jogging": "running",
    "treadmill_flat": "walking",
    "treadmill_incline": "walking",
    "walking_upstairs": "stairs_up",
    "walking_downstairs": "stairs_down",
}
_UNDIRECTED_STAIRS = "other:stairs_mixed"  # neither one of the five labels nor foreign to them
_LEAST_MOTION = 1.5  # m/s² RMS. Below it the sensor is close to still, whatever its owner is doing.


def load(rate_hz: float | None = None) -> Dataset:
    parts = [load_dataset(name, rate_hz=rate_hz or 50.0) for name in PARTS]
    takes = [take for part in parts for take in accelerometer_takes(part) if take.spans]
    others = sorted({span.label for take in takes for span in take.spans} - set(LABELS))
    return Dataset(
        name="phone-mix",
        streams=(StreamSpec("acc", ACC, rate_hz or 50.0),),
        labels=labels_in(takes, (*LABELS, *others)),
        takes=tuple(takes),
        window_s=4.8,
        terms=" ".join(f"{part.name}: {part.terms}" for part in parts),
        citation="; ".join(part.citation for part in parts),
    )


def accelerometer_takes(dataset: Dataset) -> Iterator[Take]:
    """One take for each accelerometer in each take, as if a phone had been in its place."""
    for take in dataset.takes:
        source = take.tags.get("source", dataset.name)
        subject = take.subject if "source" in take.tags else f"{source}/{take.subject}"
        for stream, signal in zip(dataset.streams, take.signals, strict=True):
            for sensor, axes in triads(stream.channels).items():
                place, _, kind = sensor.rpartition("_")
                if kind == "acc":
                    acc = np.ascontiguousarray(signal[:, axes])
                    tags = take.tags | {"source": source} | ({"position": place} if place else {})
                    spans = tuple(span for span in map(_renamed, take.spans) if _usable(span, acc, stream.rate_hz))
                    yield Take(f"{dataset.name}/{take.name}/{sensor}", subject, (acc,), spans, tags)


def _renamed(span: Span) -> Span:
    label = RENAME.get(span.label, span.label)
    return replace(span, label=label if label in LABELS or label.startswith(OTHER) else OTHER + label)


def _usable(span: Span, acc: np.ndarray, rate_hz: float) -> bool:
    if span.label in LABELS:
        return True
    motion = acc[round(span.start_s * rate_hz) : round(span.end_s * rate_hz)]
    return span.label != _UNDIRECTED_STAIRS and len(motion) > 1 and np.sqrt(motion.var(0).sum()) >= _LEAST_MOTION
