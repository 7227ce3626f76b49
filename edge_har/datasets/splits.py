"""Divides windows into training, validation and test."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from edge_har.datasets.base import Dataset
from edge_har.datasets.cutting import resolve
from edge_har.datasets.settings import DataSettings
from edge_har.datasets.windows import UNKNOWN, Windows
from edge_har.errors import EdgeHarError, unknown

_TRAIN, _VALIDATION, _TEST, _UNUSED = range(4)
_WORDS = {
    "official": "{part} subjects of the official split",
    "subject": "held-out {part} subjects",
    "kfold": "held-out {part} subjects of one fold",
    "recording": "held-out {part} recordings, perhaps of people it trained on",
    "time": "{part} stretches of the recordings it trained on",
    "random": "{part} windows of a random split, which leaks",
}
_LEAK = (
    "A random split leaks: test windows overlap training windows and come from the same people, so the score "
    "overstates what a new person gets. Use --split subject for that."
)


@dataclass(frozen=True)
class Splits:
    train: Windows
    validation: Windows
    test: Windows
    protocol: str  # what was really done: official, subject, kfold, recording, time or random
    warnings: tuple[str, ...] = ()

    def describe(self, part: str) -> str:
        """Words for what a score on `part` (validation or test) was measured on."""
        return _WORDS[self.protocol].format(part=part)


def split_windows(dataset: Dataset, windows: Windows, settings: DataSettings) -> Splits:
    settings = resolve(dataset, settings)
    rng = np.random.default_rng(settings.split_seed)
    protocol: str = settings.split
    warnings = []
    parts = None
    if protocol == "random":
        parts = _at_random(windows, settings, rng)
        warnings.append(_LEAK)
    elif protocol != "time":
        parts = _by_group(dataset, windows, settings, rng)
        if parts is None:
            protocol = "time"
            warnings.append(
                f"{dataset.name} has too few {dataset.grouped_by}s to hold some out, so the end of each recording is "
                "held out instead. The score overstates what a new person gets: record three people or more."
            )
        elif dataset.grouped_by == "recording":
            protocol = "recording"
    if parts is None:
        windows, parts = _by_time(windows, settings)
    parts[(windows.targets == UNKNOWN) & (parts != _TRAIN)] = _UNUSED
    train, validation, test = (windows.subset(parts == part) for part in (_TRAIN, _VALIDATION, _TEST))
    if not (len(train) and len(validation) and len(test)):
        raise EdgeHarError(
            f"{dataset.name} is too small to split: it gives {len(train)} training, {len(validation)} validation and "
            f"{len(test)} test windows. Record more, or use a shorter --window."
        )
    if missing := [label for index, label in enumerate(windows.labels) if index not in train.targets]:
        warnings.append(f"No training window has the label {', '.join(missing)}, so the model cannot learn it.")
    return Splits(train, validation, test, protocol, tuple(warnings))


def count_folds(windows: Windows, settings: DataSettings) -> int:
    subjects = len(np.unique(windows.subjects))
    folds = settings.folds or subjects
    if not 2 <= folds <= subjects or subjects < 3:
        raise EdgeHarError(
            f"Cannot make {folds} folds of {subjects} subjects. It takes three subjects or more, and --folds from 2 "
            "up to their number (0 leaves one out)."
        )
    return folds


def _by_group(
    dataset: Dataset, windows: Windows, settings: DataSettings, rng: np.random.Generator
) -> NDArray[np.int64] | None:
    """Whole subjects or recordings to each part, or None if there are too few."""
    names, group_of = np.unique(windows.subjects, return_inverse=True)
    for name in (*settings.test_subjects, *settings.validation_subjects):
        if name not in names:
            raise unknown(f"subject of {dataset.name}:", name, names)
    has = np.zeros((len(names), len(windows.labels)), dtype=bool)  # [groups, labels]
    known = windows.targets != UNKNOWN
    has[group_of[known], windows.targets[known]] = True
    order = rng.permutation(len(names))
    parts = np.full(len(names), _TRAIN)

    if settings.split == "official":
        if not dataset.official_test:
            raise EdgeHarError(f"{dataset.name} has no official split. Use --split subject.")
        parts[np.isin(names, dataset.official_test)] = _TEST
    elif settings.split == "kfold":
        folds = count_folds(windows, settings)
        if settings.fold >= folds:
            raise EdgeHarError(f"There is no fold {settings.fold}: {folds} folds are numbered 0 to {folds - 1}.")
        parts[order[settings.fold :: folds]] = _TEST
    else:
        parts[np.isin(names, settings.test_subjects)] = _TEST
    if both := set(settings.validation_subjects) & set(names[parts == _TEST].tolist()):
        raise EdgeHarError(f"Subject {min(both)} is a test subject. Take it out of data.validation_subjects.")
    parts[np.isin(names, settings.validation_subjects)] = _VALIDATION

    chosen = (parts != _TRAIN).any()
    for part, share in ((_TEST, settings.test_share), (_VALIDATION, settings.validation_share)):
        if part not in parts:
            _hold_out(parts, part, share, has, order)
    if _TEST not in parts or _VALIDATION not in parts:
        if chosen:
            raise EdgeHarError(f"{dataset.name} has no subject to spare for both validation and test. Hold fewer out.")
        return None
    if dataset.grouped_by == "recording" and not chosen and (has[parts == _TEST].any(0) != has.any(0)).any():
        return None  # some label would go unscored
    return parts[group_of]


def _hold_out(
    parts: NDArray[np.int64], part: int, share: float, has: NDArray[np.bool_], order: NDArray[np.int64]
) -> None:
    """Move about `share` of each label's groups out of training, but never a label's last one."""
    available = has[parts == _TRAIN].sum(axis=0)
    wanted = np.maximum(1, np.rint(share * available))
    if (has.sum(axis=1) > 1).any():  # subjects do many activities: count them, not their labels
        wanted = np.ones_like(wanted)
        least = max(1, round(share * (parts == _TRAIN).sum()))
    else:
        least = 0
    most = max(2 * least, 1) if least else len(parts)
    for group in order[parts[order] == _TRAIN]:
        held = (parts == part).sum()
        needed = held < least or (held < most and (has[parts == part].sum(axis=0) < wanted)[has[group]].any())
        if needed and (available[has[group]] > 1).all():
            parts[group] = part
            available -= has[group]


def _at_random(windows: Windows, settings: DataSettings, rng: np.random.Generator) -> NDArray[np.int64]:
    parts = np.full(len(windows), _TRAIN)
    for target in np.unique(windows.targets):
        members = rng.permutation(np.flatnonzero(windows.targets == target))
        test, validation = _sizes(len(members), settings)
        parts[members[:test]] = _TEST
        parts[members[test : test + validation]] = _VALIDATION
    return parts


def _by_time(windows: Windows, settings: DataSettings) -> tuple[Windows, NDArray[np.int64]]:
    """Each subject's windows of each label in order: training, validation, test, with no sample shared."""
    spec = windows.inputs[0]
    length = spec.samples + windows.horizon
    starts = windows.starts[:, 0]
    parts = np.full(len(windows), _TRAIN)
    for subject in np.unique(windows.subjects):
        own = windows.subjects == subject
        for target in np.unique(windows.targets[own]):
            members = np.flatnonzero(own & (windows.targets == target))
            test, validation = _sizes(len(members), settings)
            parts[members[len(members) - test - validation :]] = _VALIDATION
            parts[members[len(members) - test :]] = _TEST
    room_s = windows.room_s.copy()
    for part, later in ((_VALIDATION, (_TEST,)), (_TRAIN, (_VALIDATION, _TEST))):
        members = np.flatnonzero(parts == part)
        held = np.concatenate([[-np.inf], np.sort(starts[np.isin(parts, later)]), [np.inf]])
        after = np.searchsorted(held, starts[members])
        free = np.stack([starts[members] - held[after - 1], held[after] - starts[members]], axis=1) - length
        parts[members[free.min(axis=1) < 0]] = _UNUSED
        room_s[members] = np.minimum(room_s[members], free.clip(0) / spec.rate_hz)
    return replace(windows, room_s=room_s), parts


def _sizes(count: int, settings: DataSettings) -> tuple[int, int]:
    test = round(count * settings.test_share)
    return test, round((count - test) * settings.validation_share)
