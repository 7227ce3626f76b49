"""Labels from names and from bursts."""

import numpy as np
import pytest

from edge_har.datasets.cutting import cut_windows
from edge_har.datasets.settings import DataSettings
from edge_har.datasets.user import load_user_dataset
from edge_har.errors import EdgeHarError
from tests.datasets.user_files import EXPORT, grid, load
from tests.recordings.helpers import PLAIN, G, table, walk


@pytest.mark.parametrize(
    ("form", "people", "labels"),
    [
        ("{s}/{l}", ("Bruno", "Clayton", "Sita", "Forrest"), ("sitting", "walking")),
        ("{s}/{l}", ("Bruno", "Sita"), ("bicep_curl", "rowing", "tea")),
        ("{s}/{l}", ("s01", "s02"), ("coffee", "tea")),
        ("{s}/{l}.csv", ("Bruno", "Sita"), ("flex", "punch")),
        ("{s}/{l}_2.csv", ("Bruno", "Sita"), ("flex", "punch")),
        ("{s}/{l}/1.csv", ("Run", "Sita"), ("coffee", "tea")),
        ("{l}/{s}/1.csv", ("Bruno", "Sita"), ("sitting", "walking")),
    ],
)
def test_people_and_labels_are_told_apart_by_whole_words(tmp_path, form, people, labels):
    dataset = load(tmp_path, grid(form, people, labels, PLAIN if form.endswith(".csv") else EXPORT))
    assert (set(dataset.subjects), dataset.labels) == (set(people), labels)
    assert f"Subjects: {', '.join(sorted(people))}" in dataset.notes


@pytest.mark.parametrize(
    ("form", "takes", "labels"),
    [
        ("{l}/{s}", ("run1", "run2"), ("coffee", "tea")),
        ("{l}/{s}", ("monday", "tuesday"), ("coffee", "tea")),
        ("{l}/{s}", ("Bruno", "Sita"), ("sit", "tea", "walk")),
        ("{l}/{l}_{s}.csv", ("Bruno", "Sita"), ("sit", "walk")),
        ("{l}{s}.csv", ("", " (2)", "_3"), ("coffee", "tea")),
        ("{l}{s}.csv", ("",), ("acceleration", "braking")),
        ("{l}{s}.csv", ("",), ("gesture1", "gesture2", "idle")),
    ],
)
def test_names_of_recordings_are_not_people_or_labels(tmp_path, form, takes, labels):
    dataset = load(tmp_path, grid(form, takes, labels, PLAIN if form.endswith(".csv") else EXPORT))
    assert (dataset.grouped_by, dataset.labels) == ("recording", labels)


@pytest.mark.parametrize(
    ("people", "labels"), [(("Bruno", "Sita"), ("coffee", "tea")), (("Ann", "Run Li"), ("sit", "walk"))]
)
def test_two_readings_are_refused_until_the_layout_is_stated(tmp_path, people, labels):
    with pytest.raises(EdgeHarError, match=r"two ways.*label/recording or subject/label in .*layout\.txt"):
        load(tmp_path, grid("{s}/{l}", people, labels, EXPORT))
    dataset = load(tmp_path, {"layout.txt": "\ufeffPerson/Label\r\n"})
    assert (dataset.subjects, dataset.labels) == (people, labels)
    assert load(tmp_path, {"layout.txt": "label/recording"}).labels == people
    with pytest.raises(EdgeHarError, match="says 'who/what'"):
        load(tmp_path, {"layout.txt": "who/what"})


def test_files_under_unknown_words_keep_the_usual_reading_with_a_warning(tmp_path):
    dataset = load(tmp_path, grid("{l}/{s}.csv", ("ann", "bob"), ("coffee", "tea")))
    assert dataset.labels == ("coffee", "tea") and "layout.txt" in " ".join(dataset.warnings)


def test_a_stated_layout_can_divide_a_name(tmp_path):
    files = grid("{s}_{l}_1.csv", ("ann", "bob"), ("sit", "stairs_up")) | {"layout.txt": "subject_label"}
    dataset = load(tmp_path, files)
    assert (dataset.subjects, dataset.labels) == (("ann", "bob"), ("sit", "stairs_up"))


@pytest.mark.parametrize("names", [("rec1", "rec2"), ("2024-03-01 10.00", "2024-03-02 11.30")])
def test_numbered_files_are_no_labels(tmp_path, names):
    with pytest.raises(EdgeHarError, match="no label column"):
        load(tmp_path, {f"{name}.csv": PLAIN for name in names})


@pytest.mark.parametrize(("blank", "end"), [("", "\n"), (",,,,,", "\r\n"), ("", "\r\r\n")])
def test_bursts_between_blank_lines_are_recordings_of_their_own(tmp_path, blank, end):
    acc, gyro = walk(np.arange(357) / 119)
    rows = table("", acc / G, np.degrees(gyro)).splitlines()
    text = end.join(
        [
            "Started 2024-03-01 at 119 Hz",
            "aX,aY,aZ,gX,gY,gZ",
            *rows[:119],
            blank,
            *rows[119:238],
            blank,
            *rows[238:],
            blank,
            "",
        ]
    )
    dataset = load(tmp_path, {"flex.csv": text, "punch.csv": text}, rate_hz=119)
    assert (dataset.labels, len(dataset.subjects), dataset.window_s) == (("flex", "punch"), 6, 1)
    np.testing.assert_allclose(cut_windows(dataset, DataSettings()).gather([1])[0][0, :, :3], acc[119:238], atol=1e-4)
    slower = load_user_dataset(tmp_path / "set", rate_hz=50, row_rate_hz=119)
    assert [len(take.signals[0]) for take in slower.takes] == [50] * 6
