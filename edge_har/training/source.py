"""The data of a run: loading it for a recipe, and recognising it again later."""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path

from edge_har.datasets import load_dataset
from edge_har.datasets.base import Dataset
from edge_har.datasets.cutting import cut_windows
from edge_har.datasets.download import Progress
from edge_har.datasets.registry import NAMES
from edge_har.datasets.settings import DataSettings
from edge_har.datasets.splits import Splits, split_windows
from edge_har.recordings.options import ReadOptions
from edge_har.recordings.signals import InputSpec, spelt_out

Data = str | Path | Dataset  # a public set's name, a path, or a data set in memory


@dataclass(frozen=True, kw_only=True)
class DataSource:
    name: str
    location: str  # what `--data` takes to find it again; empty for a data set that was given in memory
    fingerprint: str
    terms: str = ""
    citation: str = ""
    simulated: bool = False


def open_data(
    data: Data, settings: DataSettings, inputs: tuple[InputSpec, ...] | None = None, progress: Progress | None = None
) -> Dataset:
    """Load `data` at the recipe's rate, or at the rate and with the channels of a model's `inputs`."""
    if isinstance(data, Dataset):
        return data
    rate_hz = inputs[0].rate_hz if inputs and len(inputs) == 1 else settings.rate_hz
    if _is_name(data):
        return load_dataset(data, rate_hz=rate_hz, progress=progress)
    channels = tuple(name for spec in inputs for name in spec.channels) if inputs else spelt_out(settings.channels)
    options = ReadOptions(columns=settings.columns, units=settings.units, encoding=settings.encoding)
    return load_dataset(data, rate_hz=rate_hz, channels=channels or None, options=options)


def describe_source(data: Data, dataset: Dataset) -> DataSource:
    location = ""
    if not isinstance(data, Dataset):
        location = str(data if _is_name(data) else Path(data).expanduser().resolve())
    return DataSource(
        name=dataset.name,
        location=location,
        fingerprint=fingerprint(dataset),
        terms=dataset.terms,
        citation=dataset.citation,
        simulated=dataset.simulated,
    )


def fingerprint(dataset: Dataset) -> str:
    """Changes when a recording is added, removed, relabelled or cut, and so when the split would change."""
    takes = [
        (take.name, take.subject, [(span.label, round(span.start_s), round(span.end_s)) for span in take.spans])
        for take in dataset.takes
    ]
    return hashlib.sha256(json.dumps(takes).encode()).hexdigest()[:16]


def settings_for(dataset: Dataset, settings: DataSettings, trained_on: str) -> DataSettings:
    """`settings` if `dataset` has the fingerprint `trained_on`; otherwise without what was true of that data only."""
    if fingerprint(dataset) == trained_on:
        return settings
    return replace(settings, split="default", test_subjects=(), validation_subjects=())


def make_splits(
    dataset: Dataset,
    settings: DataSettings,
    inputs: tuple[InputSpec, ...] | None = None,
    labels: tuple[str, ...] | None = None,
) -> Splits:
    return split_windows(dataset, cut_windows(dataset, settings, inputs=inputs, labels=labels), settings)


def _is_name(data: str | Path) -> bool:
    return isinstance(data, str) and data in NAMES
