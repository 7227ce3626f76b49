import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ["EDGE_HAR_OFFLINE"] = "1"  # a missing data set is an error, never a download
os.environ.setdefault("OMP_NUM_THREADS", "1")  # one test process a core

SHARED = Path(os.environ.get("EDGE_HAR_SHARED", Path(__file__).parents[2] / "shared"))


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capfd):
    """Runs `edge-har ARGUMENTS…` in this process."""
    from edge_har.cli import main

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def real_data():
    """`real_data("hapt")` is that set's folder. Without it the test skips."""

    def find(name):
        root = os.environ.get("EDGE_HAR_DATA")
        if not root or not (Path(root) / name).is_dir():
            pytest.skip(f"{name} is not under $EDGE_HAR_DATA")
        return Path(root) / name

    return find


@pytest.fixture(scope="session")
def recordings():
    """The folder of exports from real logging apps. Without it the test skips."""
    if not (SHARED / "recordings").is_dir():
        pytest.skip("the sample recordings are not under $EDGE_HAR_SHARED")
    return SHARED / "recordings"
