"""What the built-in model learns from: eleven public sources as one accelerometer set, with five shared labels.

HAPT and UCI-HAR are left out on purpose. Their terms are stricter, and they are the model's outside test.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from edge_har.datasets import simulated_rides
from edge_har.datasets.base import Dataset, Span, StreamSpec, Take
from edge_har.datasets.carry import LABELS
from edge_har.datasets.loading import load_dataset, resampled
from edge_har.datasets.parsing import labels_in
from edge_har.datasets.registry import source_named
from edge_har.recordings.signals import ACC, triads

PARTS = source_named("phone-mix").made_from
OTHER = "other:"
CYCLING = OTHER + "cycling"

# The publishers' labels as ours. What is not here, and not one of ours already, becomes `other:<its name>`.
RENAME = {
    "sitting": "still",
    "standing": "still",
    "laying": "still",
    "vehicle": "still",
    "other:elevator_still": "still",
    "other:exercise_bike": "still",  # an arm or the chest of someone who pedals on the spot
    "jogging": "running",
    "walking_upstairs": "stairs_up",
    "walking_downstairs": "stairs_down",
}
# Never trained on, so that unknown motion and fine-tuning can be scored on activities that the network has not met.
UNMET = tuple(
    OTHER + name
    for names in ("brushing_teeth drinking eating folding_clothes typing", "basketball cross_trainer rowing stepper")
    for name in names.split()
)
_PARTLY_OURS = ("other:stairs_mixed", "other:elevator_moving")  # neither one of the five labels nor foreign to them
# DSADS's treadmill at 15°, as packs spell it. It counts as walking, but the trunk moves as it does up stairs.
_STEEP = ("a11_treadmill", "treadmill_incline")
_LEAST_MOTION = 1.5  # m/s² RMS. Below it the sensor is close to still, whatever its owner is doing.

_SIMULATED_HZ = 100.0
_SIMULATED_SPAN_S = 15.0
_SIMULATED_SPANS = 900  # of each kind, each with settings of its own


def load(rate_hz: float | None = None) -> Dataset:
    rate_hz = rate_hz or 50.0
    parts = [load_dataset(name, rate_hz=rate_hz) for name in PARTS]
    takes = [usable for part in parts for take in accelerometer_takes(part) if (usable := _usable(take, rate_hz)).spans]
    rng = np.random.default_rng(0)
    takes += [_on_a_road(take, rate_hz, rng) for take in takes if take.spans[0].label == CYCLING]
    takes += [
        _simulated(CYCLING, simulated_rides.pedalling, rate_hz, rng),
        _simulated(OTHER + "rhythm", simulated_rides.rhythm, rate_hz, rng),
    ]
    others = sorted({span.label for take in takes for span in take.spans} - set(LABELS))
    return Dataset(
        name="phone-mix",
        streams=(StreamSpec("acc", ACC, rate_hz),),
        labels=labels_in(takes, (*LABELS, *others)),
        takes=tuple(takes),
        window_s=4.8,
        terms=" ".join(f"{part.name}: {part.terms}" for part in parts),
        citation="; ".join(part.citation for part in parts),
    )


def accelerometer_takes(dataset: Dataset) -> Iterator[Take]:
    """One take for each accelerometer in each take, as if a phone had been in its place, under our labels."""
    for take in dataset.takes:
        source = take.tags.get("source", dataset.name)
        subject = take.subject if "source" in take.tags else f"{source}/{take.subject}"
        subject = subject.replace("dsads_full/p", "dsads/")  # the same people, whom a stored split must recognise
        for stream, signal in zip(dataset.streams, take.signals, strict=True):
            for sensor, axes in triads(stream.channels).items():
                place, _, kind = sensor.rpartition("_")
                if kind == "acc":
                    acc = np.ascontiguousarray(signal[:, axes])
                    tags = take.tags | {"source": source} | ({"position": place} if place else {})
                    spans = tuple(map(_renamed, take.spans))
                    yield Take(f"{dataset.name}/{take.name}/{sensor}", subject, (acc,), spans, tags)


def _renamed(span: Span) -> Span:
    label = RENAME.get(span.label, span.label)
    return replace(span, label=label if label in LABELS or label.startswith(OTHER) else OTHER + label)


def _usable(take: Take, rate_hz: float) -> Take:
    def teaches(span: Span) -> bool:
        if span.label in LABELS:
            return not take.tags.get("source_label", "").startswith(_STEEP)
        motion = take.signals[0][round(span.start_s * rate_hz) : round(span.end_s * rate_hz)]
        moves = len(motion) > 1 and np.sqrt(motion.var(0).sum()) >= _LEAST_MOTION
        return moves and span.label not in (*UNMET, *_PARTLY_OURS)

    return replace(take, spans=tuple(filter(teaches, take.spans)))


def _on_a_road(take: Take, rate_hz: float, rng: np.random.Generator) -> Take:
    """Pedalling recorded at the knee on an exercise bike, as a pocket nearer the hip would feel it outdoors."""
    (acc,) = take.signals
    mean = acc.mean(0)
    road = simulated_rides.road(np.arange(len(acc)) / rate_hz, rng, roughest=1.5)
    outdoors = (mean + rng.uniform(0.4, 1) * (acc - mean) + road).astype(np.float32)
    return replace(take, name=f"{take.name}/road", signals=(outdoors,), tags=take.tags | {"position": "simulated"})


def _simulated(label: str, motion: Callable[..., np.ndarray], rate_hz: float, rng: np.random.Generator) -> Take:
    time_s = np.arange(0, _SIMULATED_SPAN_S, 1 / _SIMULATED_HZ)
    acc = np.concatenate([motion(time_s, rng) for _ in range(_SIMULATED_SPANS)], dtype=np.float32)
    spans = tuple(Span(label, n * _SIMULATED_SPAN_S, (n + 1) * _SIMULATED_SPAN_S) for n in range(_SIMULATED_SPANS))
    name = f"simulated/{motion.__name__}"
    take = Take(name, name, (acc,), spans, {"source": name})
    fast = Dataset(name=name, streams=(StreamSpec("acc", ACC, _SIMULATED_HZ),), labels=(label,), takes=(take,))
    return resampled(fast, rate_hz).takes[0]
