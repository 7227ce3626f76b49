import os
import shutil

import pytest

from edge_har.bench.emulation import system
from edge_har.bench.emulation.boards import BOARDS
from tests.bench.helpers import write_bundle


@pytest.fixture(scope="session")
def small_bundle(tmp_path_factory):
    return write_bundle(tmp_path_factory.mktemp("bench") / "small")


@pytest.fixture(scope="session")
def emulated():
    """`emulated("rpi5")` is that board. CI downloads its system and never skips; elsewhere it must be cached."""

    def find(name):
        architecture = BOARDS[name].architecture
        ready = shutil.which(architecture.qemu) and system.system_folder(architecture).exists()
        if not ready and not os.environ.get("CI"):
            pytest.skip(f"no emulated system yet; prepare it with: edge-har benchmark --emulate {name}")
        return BOARDS[name]

    return find
