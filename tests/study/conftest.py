import pytest

from robustmcp.study import run_study, runner
from tests.study.running import in_this_process, timeless

MANY = """
failures = [0, 1]
methods = ["auto", "residual-greedy"]

[[instances]]
family = "tree"
sizes = 8
seeds = 90

[[instances]]
family = "files"
paths = "plant.csv"
"""


@pytest.fixture
def inline(monkeypatch):
    monkeypatch.setattr(runner, "run_locally", in_this_process)


@pytest.fixture(scope="session")
def many(tmp_path_factory):
    """A study file with enough instances to be stopped midway, and its rows from an undisturbed local run."""
    folder = tmp_path_factory.mktemp("many")
    (folder / "plant.csv").write_text("1,0,0\n0,2,0\n1,1,3\n")
    (folder / "study.toml").write_text(MANY)
    result = run_study(folder / "study.toml", folder / "out", jobs=2)
    assert (result.instances, result.rows, result.failed) == (91, 364, 0)
    return folder / "study.toml", timeless(folder / "out")
