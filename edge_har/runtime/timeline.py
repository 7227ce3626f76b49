"""The labels of a whole recording, at a few bytes a window."""

from array import array
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from edge_har.runtime.manifest import UNSURE, Manifest
from edge_har.runtime.recognizer import Prediction


class Window(NamedTuple):
    start_s: float
    end_s: float
    label: str
    confidence: float


class Segment(NamedTuple):
    """A stretch of one activity. Its confidence is the mean over its windows."""

    start_s: float
    end_s: float
    label: str
    confidence: float
    after_gap: bool


class Timeline:
    def __init__(self, manifest: Manifest) -> None:
        self.window_s = max(spec.window_s for spec in manifest.inputs)
        self.horizon_s = manifest.horizon_s
        self._labels = (*manifest.labels, UNSURE)
        self._codes = {label: code for code, label in enumerate(self._labels)}
        self._start_s, self._label, self._confidence, self._after_gap = array("d"), array("I"), array("d"), array("B")

    def __len__(self) -> int:
        return len(self._start_s)

    def extend(self, predictions: Iterable[Prediction]) -> None:
        for prediction in predictions:
            self._start_s.append(prediction.start_s)
            self._label.append(self._codes[prediction.label])
            self._confidence.append(prediction.confidence)
            self._after_gap.append(prediction.after_gap)

    def windows(self) -> Iterator[Window]:
        for start_s, code, confidence in zip(self._start_s, self._label, self._confidence, strict=True):
            yield Window(start_s, start_s + self.window_s, self._labels[code], confidence)

    def segments(self) -> Iterator[Segment]:
        """Runs of equal labels. Two neighbours meet halfway through the overlap of their windows.

        A forecaster's segments are the times that it forecast, not those that it saw.
        """
        if not self:
            return
        codes, after_gap = np.array(self._label), np.array(self._after_gap, bool)
        starts = np.array(self._start_s) + (self.window_s if self.horizon_s else 0)
        ends = starts + (self.horizon_s or self.window_s)
        firsts = np.flatnonzero(after_gap | np.concatenate(([True], codes[1:] != codes[:-1])))
        stops = np.append(firsts[1:], len(codes))
        low, high = starts[firsts], ends[stops - 1]
        joined = ~after_gap[firsts[1:]]
        low[1:][joined] = high[:-1][joined] = (low[1:] + high[:-1])[joined] / 2
        confidences = np.add.reduceat(np.array(self._confidence), firsts) / (stops - firsts)
        for first, start_s, end_s, confidence in zip(firsts, low, high, confidences, strict=True):
            label = self._labels[codes[first]]
            yield Segment(float(start_s), float(end_s), label, float(confidence), bool(first and after_gap[first]))

    def seconds_by_label(self) -> dict[str, float]:
        """The time spent in each activity, longest first."""
        totals: dict[str, float] = {}
        for segment in self.segments():
            totals[segment.label] = totals.get(segment.label, 0.0) + segment.end_s - segment.start_s
        return dict(sorted(totals.items(), key=lambda item: -item[1]))
