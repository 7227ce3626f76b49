import pytest

from tests.compress.helpers import quick_run


@pytest.fixture(scope="session")
def teacher(tmp_path_factory):
    return quick_run(tmp_path_factory.mktemp("runs") / "teacher")
