from pathlib import Path

import numpy as np
import pytest

from robustmcp.cli import main
from robustmcp.model.errors import InputError
from robustmcp.study import run_study
from robustmcp.study.studyfile import read_study

TREES = '[[instances]]\nfamily = "tree"\nsizes = [4, 5]\n'
BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


def keys(study):
    return [instance.key for _, instance in read_study(study)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there are no instances"),
        ("sizes = [", "not valid TOML"),
        ('[[instances]]\npaths = "C:\\data"', "single quotes"),
        ("failure = 1\n" + TREES, "Unknown key 'failure'. Did you mean 'failures'?"),
        (TREES + "direted = true", "table 1: Unknown key 'direted'. Did you mean 'directed'?"),
        (TREES + "degree = 2", "degree does not apply to the family tree, which takes sizes, seeds, dynamics"),
        (TREES + 'directed = "yes"', "directed must be true or false"),
        (TREES + 'dynamics = "laplace"', "Did you mean 'laplacian'?"),
        (TREES + "seeds = 0", "seeds must be a whole number from 1"),
        (TREES + "failures = [1.5]", "failures must be a whole number"),
        (TREES + "failures = []", "failures is empty"),
        (TREES + "time_limit = nan", "time_limit must be a number"),
        (TREES + "label = 3", "label must be text"),
        ('methods = ["olshevski"]\n' + TREES, "study.toml: Unknown method 'olshevski'. Did you mean 'olshevsky'?"),
        (TREES + TREES.replace("4, 5", "5, 6"), "table 2: it repeats instances of table 1"),
        ("[[instances]]\nsizes = 3", "it has no family"),
        ('[[instances]]\nfamly = "tree"', "Did you mean 'family'?"),
        ('[[instances]]\nfamily = "trees"', "Did you mean 'tree'?"),
        ('[[instances]]\nfamily = "tree"', "needs sizes"),
        ('[[instances]]\nfamily = "planted"\nsizes = 5000', "from 1 to 1,100"),
        ('[[instances]]\nfamily = "files"\npaths = "*.mat"', "no file matches '*.mat'"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(tmp_path, capsys, text, message):
    (tmp_path / "study.toml").write_text(text)
    assert main(["study", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out")]) == 2
    error = capsys.readouterr().err
    assert message in error and "study.toml" in error and error.count("\n") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"jobs": 0}, "`jobs` must be"), ({"jobs": 1, "scheduler": "a"}, "only one"), ({"scheduler": 8786}, "an address")],
)
def test_bad_arguments(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run_study({"instances": [{"family": "tree", "sizes": 3}]}, tmp_path, **options)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_equals_a_mapping_of_numpy_values(tmp_path, encoding):
    (tmp_path / "study.toml").write_text("seeds = 2\ntime_limit = 5\n" + TREES, encoding, newline="\r\n")
    group = {"family": "tree", "sizes": np.arange(4, 6), "seeds": range(2), "directed": False}
    assert keys(tmp_path / "study.toml") == keys({"time_limit": np.float64(5), "instances": [group]})


def test_lists_multiply_and_every_instance_has_its_own_key():
    group = {"family": "erdos-renyi", "degree": [2, 2.0, 3], "directed": [True, False], "sizes": [5, 6], "seeds": 3}
    assert len(set(found := keys({"instances": [group]}))) == len(found) == 24


def test_paths_start_at_the_study_file_and_may_hold_brackets(tmp_path):
    (tmp_path / "more").mkdir()
    for name in ("a[1].csv", "more/b.csv", "more/c.csv"):
        (tmp_path / name).write_text("1")
    (tmp_path / "study.toml").write_text(
        '[[instances]]\nfamily = "files"\npaths = ["a[1].csv", "*/*.csv", "more/b.csv"]'
    )
    assert [each.file for _, each in read_study(tmp_path / "study.toml")] == ["a[1].csv", "more/b.csv", "more/c.csv"]


def test_the_benchmark_studies_are_valid():
    assert len(read_study(BENCHMARKS / "greedy_gap.toml")) > 1000 > len(read_study(BENCHMARKS / "quick.toml"))
