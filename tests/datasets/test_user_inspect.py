"""`data inspect` on a user's files."""

import pytest

from tests.datasets.user_files import LONG, LONG_TIME, RANGES, XYZ, grid
from tests.recordings.helpers import PLAIN, TIME, A, G, table, walk, write


def test_inspect_is_short_and_names_the_odd_files(cli, tmp_path):
    files = grid("{s}/{l}/1.csv", "abcde", [f"a long name for activity {n}" for n in range(6)])
    files["a/a long name for activity 0/2.csv"] = table(XYZ, TIME * 2, A / G)
    root = write(tmp_path / "set", files)
    lines = cli("data", "inspect", root).out.splitlines()
    assert len(lines) < 40 and max(map(len, lines)) <= 100
    assert "  a/a long name for activity 0/2.csv: acc in g, not m/s²; 25 Hz, not 50; no gyro" in lines
    assert ["a", "long", "name", "for", "activity", "0", "0.7", "5", "0.1", "to", "0.3"] in map(str.split, lines)
    assert cli("data", "inspect", root, "--all").out.count("/1.csv") >= 60


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("set", {"sit.csv": PLAIN, "walk.csv": PLAIN}),
        ("set.zip", {"sit.csv": PLAIN, "walk.csv": PLAIN}),
        ("set", {"day.csv": LONG, "labels.csv": RANGES}),
        ("set.zip", {"day.csv": LONG, "labels.csv": RANGES}),
        (
            "set",
            {
                "Accelerometer.csv": LONG,
                "Gyroscope.csv": table("time,x,y,z", LONG_TIME, walk(LONG_TIME)[1]),
                "labels.csv": RANGES,
            },
        ),
    ],
)
def test_inspect_knows_these_for_data_sets(cli, tmp_path, name, files):
    assert cli("data", "inspect", write(tmp_path / name, files), "--json").json["labels"] == ["sit", "walk"]
