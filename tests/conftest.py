import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def _folder(variable, default):
    folder = Path(os.environ.get(variable, ROOT.parent / "shared" / default))
    if not folder.is_dir():
        pytest.skip(f"{folder} is absent; set {variable} to run the tests on those files")
    return folder


@pytest.fixture
def data():
    """The folder of public benchmark files, which the repository does not hold."""
    return _folder("ROBUSTMCP_DATA", "data")


@pytest.fixture
def cases():
    """The folder of small sample files with known answers."""
    return _folder("ROBUSTMCP_CASES", "cases")
