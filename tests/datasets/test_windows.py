from dataclasses import replace

import numpy as np
import pytest

from edge_har.datasets import load_dataset
from edge_har.datasets.base import Dataset, Span, StreamSpec, Take
from edge_har.datasets.cutting import cut_windows
from edge_har.datasets.settings import DataSettings
from edge_har.datasets.simulated import simulate
from edge_har.datasets.splits import split_windows
from edge_har.datasets.windows import UNKNOWN
from edge_har.errors import EdgeHarError


def clock(spans, seconds=20, **more):
    """One take whose value is its own time, at 10 and at 4 Hz."""
    signals = tuple((np.arange(seconds * rate) / rate).astype(np.float32)[:, None] for rate in (10, 4))
    return Dataset(
        name="clock",
        streams=(StreamSpec("fast", ("a",), 10), StreamSpec("slow", ("b",), 4)),
        labels=tuple(dict.fromkeys(span[0] for span in spans)),
        takes=(Take("take", "1", signals, tuple(Span(*span) for span in spans)),),
        window_s=4,
        **more,
    )


def starts(windows):
    return windows.gather()[0][:, 0, 0].tolist()


def split(dataset, **settings):
    return split_windows(dataset, cut_windows(dataset, DataSettings(**settings)), DataSettings(**settings))


def test_windows_stay_inside_their_label_and_streams_stay_aligned():
    windows = cut_windows(clock([("x", 0, 9), ("y", 9, 20)]), DataSettings())
    fast, slow = windows.gather()
    assert starts(windows) == [0, 2, 4, 9, 11, 13, 15]
    assert windows.targets.tolist() == [0, 0, 0, 1, 1, 1, 1]
    assert (fast.shape, slow.shape) == ((7, 40, 1), (7, 16, 1))
    np.testing.assert_array_equal(fast[:, 0], slow[:, 0])


def test_mixed_windows_take_the_majority_and_unlabelled_ones_are_dropped():
    windows = cut_windows(clock([("x", 0, 7), ("y", 7, 13)]), DataSettings(mixed="majority"))
    assert list(zip(starts(windows), windows.targets, strict=True)) == [(0, 0), (2, 0), (4, 0), (6, 1), (8, 1), (10, 1)]


def test_the_buffer_applies_at_label_changes_only():
    assert starts(cut_windows(clock([("x", 0, 9), ("y", 9, 20)]), DataSettings(buffer_s=2))) == [0, 2, 11, 13, 15]


def test_a_short_transition_gets_one_centred_window():
    windows = cut_windows(clock([("x", 8, 10)], keep_short=True), DataSettings())
    assert starts(windows) == [7]
    assert windows.room_s.tolist() == [[1, 1]]


def test_the_future_follows_the_window_and_gives_the_target():
    windows = cut_windows(clock([("x", 0, 10), ("y", 10, 20)]), DataSettings(horizon_s=4, mixed="majority", hop_s=6))
    assert windows.future()[:, 0, 0].tolist() == [4, 10, 16]
    assert (windows.current.tolist(), windows.targets.tolist()) == ([0, 0, 1], [0, 1, 1])


def test_overlap_costs_no_signal_memory():
    dataset = simulate()
    dense = cut_windows(dataset, DataSettings(hop_s=0.02))
    assert len(dense) == 6 * 3 * (1000 - 128 + 1)
    assert dense.buffers[0].nbytes == sum(take.signals[0].nbytes for take in dataset.takes)


def test_channels_are_chosen_by_sensor_and_unknown_names_are_refused():
    assert cut_windows(simulate(), DataSettings(without=("gyro",))).inputs[0].channels == ("acc_x", "acc_y", "acc_z")
    with pytest.raises(EdgeHarError, match="Did you mean 'gyro'"):
        cut_windows(simulate(), DataSettings(channels=("giro",)))


def test_hapt_gives_the_published_test_counts(real_data):
    splits = split(load_dataset(real_data("hapt")))
    counts = np.bincount(splits.test.targets)
    assert counts[:6].tolist() == [496, 471, 420, 508, 556, 545]
    assert len(counts) == 12 and counts.min() >= 18  # nine people did each transition twice
    assert len(splits.train) + len(splits.validation) == 7795
    assert splits.protocol == "official"
    standing = splits.test.subset(splits.test.targets == 4).gather()[0]
    assert np.linalg.norm(standing[..., :3], axis=2).mean() == pytest.approx(9.81, abs=0.4)


@pytest.mark.parametrize("seed", range(5))
def test_no_subject_is_in_two_parts(seed):
    splits = split(simulate(subjects=10, seconds=6), split_seed=seed)
    parts = [set(part.subjects) for part in (splits.train, splits.validation, splits.test)]
    assert [len(part) for part in parts] == [7, 1, 2]
    assert len(set().union(*parts)) == 10


@pytest.mark.parametrize(("folds", "count"), [(3, 3), (0, 6)])
def test_folds_test_every_subject_once(folds, count):
    dataset = simulate(seconds=6)
    tested = [set(split(dataset, split="kfold", folds=folds, fold=k).test.subjects) for k in range(count)]
    assert sorted(name for fold in tested for name in fold) == sorted(dataset.subjects)


def test_a_random_split_says_that_it_leaks():
    splits = split(simulate(), split="random", test_share=0.25)
    assert len(splits.test) == 6 * 3 * 14 // 4
    assert "leaks" in splits.warnings[0] and "leaks" in splits.describe("test")


def test_one_person_is_split_in_time_with_no_shared_sample():
    splits = split(simulate(subjects=1, seconds=60))
    rows = [
        {r for s in p.starts[:, 0] for r in range(s, s + 128)} for p in (splits.train, splits.validation, splits.test)
    ]
    assert not (rows[0] & rows[1] or rows[0] & rows[2] or rows[1] & rows[2])
    reach = splits.train.starts[:, 0] + 127 + np.rint(splits.train.room_s[:, 1] * 50).astype(int)
    assert not set(reach) & (rows[1] | rows[2])
    assert splits.protocol == "time" and "too few subjects" in splits.warnings[0]


def test_recordings_are_held_out_for_every_label():
    whole = simulate(subjects=4, seconds=6)
    takes = [replace(t, subject=f"{t.name}/{s.label}", spans=(s,)) for t in whole.takes for s in t.spans]
    splits = split(replace(whole, takes=tuple(takes), grouped_by="recording"))
    assert splits.protocol == "recording" and "recordings" in splits.describe("test")
    assert set(splits.train.targets) == set(splits.validation.targets) == set(splits.test.targets) == {0, 1, 2}


def test_unknown_motion_is_trained_on_and_never_scored():
    splits = split(simulate(), rename={"running": "other:running"}, unknown="other:")
    assert splits.train.labels == ("still", "walking")
    assert UNKNOWN in splits.train.targets and UNKNOWN not in splits.test.targets


def test_a_missing_official_split_is_an_error():
    with pytest.raises(EdgeHarError, match="no official split"):
        split(simulate(), split="official")
