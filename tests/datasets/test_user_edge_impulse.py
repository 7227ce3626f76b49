"""Labels and splits from Edge Impulse exports."""

import json

import numpy as np
import pytest

from edge_har.datasets.cutting import cut_windows
from edge_har.datasets.settings import DataSettings
from edge_har.errors import EdgeHarError
from tests.datasets.user_files import load, spans
from tests.recordings.helpers import PLAIN, A
from tests.recordings.test_formats import cbor


def sample(rows=300):
    sensors = [{"name": f"acc{axis}", "units": "m/s2"} for axis in "XYZ"]
    return json.dumps({"payload": {"interval_ms": 20, "sensors": sensors, "values": A[:rows].tolist()}})


def index(files, **more):
    listed = [
        {
            "path": path,
            "category": part,
            "label": {"type": "label", "label": label} if isinstance(label, str) else label,
        }
        | {key: values[at] for key, values in more.items()}
        for at, (path, part, label) in enumerate(files)
    ]
    return json.dumps({"version": 1, "files": listed})


SAMPLES = [
    ("training/idle.a1.json", "training", "idle"),
    ("training/up-down.b2.json", "training", "up-down"),
    ("testing/idle.c3.cbor.d4.json", "testing", "idle"),
]


FILES = {path: sample() for path, _, _ in SAMPLES}


IN_PARTS = {
    f"{part}/info.labels": index([(path.split("/")[1], *rest) for path, *rest in SAMPLES if rest[0] == part])
    for part in ("training", "testing")
}


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("set", FILES),
        (
            "set",
            FILES
            | {"info.labels": index(SAMPLES), "README.txt": "Recorded from Monday to Friday with one activity a file."},
        ),
        ("set", FILES | IN_PARTS),
        ("set.zip", FILES | IN_PARTS | {"info.labels": index(SAMPLES)}),
        ("set.zip", {f"export/{path}": text for path, text in FILES.items()}),
    ],
)
def test_an_edge_impulse_export_has_its_labels_and_its_split(tmp_path, name, files):
    dataset = load(tmp_path, files, name, rate_hz=25)
    assert {take.name: take.spans[0].label for take in dataset.takes} == {path: label for path, _, label in SAMPLES}
    assert dataset.official_test == ("testing/idle.c3.cbor.d4.json",)
    np.testing.assert_allclose(dataset.takes[0].signals[0][10:140], A[20:280:2], atol=0.02)


def test_the_list_of_labels_outranks_names(tmp_path):
    listed = [
        ("training/idle.a1.json", "testing", "0.5"),
        ("training/up-down.b2.json", "training", "0.5"),
        ("testing/idle.c3.cbor.d4.json", "testing", {"type": "unlabeled"}),
        ("testing/testing.e5.json", "testing", "testing"),
        ("training/gone.json", "training", "idle"),
    ]
    dataset = load(tmp_path, FILES | {"testing/testing.e5.json": sample(), "info.labels": index(listed)})
    assert (dataset.labels, dataset.official_test, len(dataset.takes)) == (("0.5",), ("training/idle.a1.json",), 2)
    for words in ("gone.json", "want of a label: testing/idle.c3", "'testing', which only the test part has"):
        assert words in " ".join(dataset.warnings)


@pytest.mark.parametrize(("people", "test"), [("aab", ("b",)), ("aba", ("testing/idle.c3.cbor.d4.json",))])
def test_subjects_in_metadata_count_if_the_split_keeps_them_apart(tmp_path, people, test):
    listed = index(SAMPLES, metadata=[{"Subject": person} for person in people])
    assert load(tmp_path, FILES | {"info.labels": listed}).official_test == test


@pytest.mark.parametrize("edges", [(0, 99, 100, 299), (0, 1999, 2000, 5999)])
def test_a_sample_with_several_labels(tmp_path, edges):
    rows = [{"label": "ab"[at], "startIndex": edges[2 * at], "endIndex": edges[2 * at + 1]} for at in (0, 1)]
    listed = index([("x.json", "split", {"type": "multi-label", "labels": rows})])
    assert spans(load(tmp_path, {"x.json": sample(), "info.labels": listed})) == [("a", 0, 2), ("b", 2, 6)]


def test_samples_of_under_a_second_are_kept_and_get_a_window_each(tmp_path):
    dataset = load(tmp_path, {f"training/{label}.{n}.json": sample(40) for label in "ab" for n in range(3)})
    assert (dataset.window_s, len(cut_windows(dataset, DataSettings()))) == (0.8, 6)


def test_a_zip_is_named_in_errors_and_writes_nothing_outside(tmp_path):
    with pytest.raises(EdgeHarError, match=r"set\.zip/info\.labels is not a list of labels.*'files' is missing"):
        load(tmp_path, FILES | {"info.labels": "{}", f"../../{tmp_path}/out.csv": PLAIN}, "set.zip")
    assert not (tmp_path / "out.csv").exists()


def test_an_export_in_cbor_and_a_copy_in_another_format(tmp_path):
    files = {"training/a.1.cbor": cbor(), "training/a.1.json": sample(), "training/b.2.cbor": cbor()}
    dataset = load(tmp_path, files | {"testing/b.3.cbor": cbor()})
    assert (dataset.labels, len(dataset.takes), dataset.official_test) == (("a", "b"), 3, ("testing/b.3.cbor",))
