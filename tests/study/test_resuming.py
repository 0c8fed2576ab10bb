import shutil
from pathlib import Path

import pytest

from robustmcp.model.errors import InputError
from robustmcp.study import families, run_study
from robustmcp.study.journal import open_journal
from tests.study.running import journal, stored_cells, table, timeless

pytestmark = pytest.mark.usefixtures("inline")
SAVED = Path(__file__).parent / "saved"


def trees(**changes):
    return {"methods": ["layered-greedy"], "instances": [{"family": "tree", "sizes": 6, "seeds": 3} | changes]}


def test_a_journal_cut_anywhere_resumes_to_the_same_rows(tmp_path):
    run_study(trees(), tmp_path)
    whole, rows, cells = (tmp_path / "results.jsonl").read_bytes(), timeless(tmp_path), stored_cells(tmp_path)
    first = whole.index(b"\n")
    for cut in (0, 5, first, first + 1, first + 2, len(whole) // 2, len(whole) - 1, len(whole)):
        (tmp_path / "results.jsonl").write_bytes(whole[:cut])
        assert run_study(trees(), tmp_path).computed == 3 - whole[:cut].count(b"\n")
        assert (timeless(tmp_path), stored_cells(tmp_path)) == (rows, cells)


def test_a_damaged_line_costs_only_its_own_rows(tmp_path):
    run_study(trees(), tmp_path)
    rows, lines = timeless(tmp_path), (tmp_path / "results.jsonl").read_bytes().splitlines(keepends=True)
    (tmp_path / "results.jsonl").write_bytes(lines[0] + b"\0\xff" + lines[1][40:] + lines[2])
    result = run_study(trees(), tmp_path)
    assert result.computed == 1 and "damaged lines (1)" in str(result) and timeless(tmp_path) == rows


def test_a_changed_study_neither_mixes_nor_loses(tmp_path):
    out = tmp_path / "out"
    run_study(trees(), out)
    before = table(out)
    changes = [
        ({"seeds": 4}, 1),
        ({"label": "renamed", "seeds": [2]}, 0),
        ({"failures": [0, 1], "methods": ["copies", "layered-greedy"]}, 3),
        ({"dynamics": "laplacian"}, 3),
        ({"time_limit": 70}, 3),
    ]
    for number, (change, computed) in enumerate(changes):
        assert run_study(trees(**change), out).computed == computed
        run_study(trees(**change), tmp_path / str(number))
        assert timeless(out) == timeless(tmp_path / str(number))
    assert run_study(trees(), out).computed == 0 and table(out) == before
    assert len(set(stored_cells(out))) == len(stored_cells(out))


def test_a_changed_file_is_a_new_instance(tmp_path):
    study = {"methods": "auto", "instances": [{"family": "files", "paths": tmp_path / "plant.csv"}]}
    for text, computed, value in (("1,0\n0,2\n", 1, "2"), ("1,0\n1,2\n", 1, "1"), ("1,0\n0,2\n", 0, "2")):
        (tmp_path / "plant.csv").write_text(text)
        assert run_study(study, tmp_path / "out").computed == computed
        assert [row["value"] for row in table(tmp_path / "out")] == [value]


def test_rows_of_two_generators_never_meet(tmp_path, monkeypatch):
    run_study(trees(), tmp_path / "out")
    monkeypatch.setitem(families.networks.GRAPHS, "tree", families.networks.grid)
    wider = trees(methods=["auto", "layered-greedy"])
    run_study(wider, tmp_path / "out")
    run_study(wider, tmp_path / "fresh")
    assert timeless(tmp_path / "out") == timeless(tmp_path / "fresh")
    assert [len(entry["outcomes"]) for entry in journal(tmp_path / "out")] == [1, 1, 1, 2, 2, 2]


def test_results_of_format_1_are_still_read(tmp_path):
    shutil.copy(SAVED / "results.jsonl", tmp_path)
    assert run_study(SAVED / "study.toml", tmp_path).computed == 0
    for row, saved in zip(table(tmp_path), table(SAVED), strict=True):
        assert row.items() >= saved.items()


def test_a_record_names_its_seed_and_versions(tmp_path):
    run_study(trees(seeds=[7]), tmp_path)
    [entry] = journal(tmp_path)
    assert (entry["robustmcp_study"], entry["instance"]["seed"]) == (1, 7)
    assert entry["facts"]["versions"].keys() >= {"robustmcp", "python", "numpy", "highspy", "ortools"}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("results.jsonl", '{"robustmcp_study":2}\n{"robust', "format 2, newer than 1"),
        ("results.jsonl", '{"mine": 1}', "not a study's results"),
        ("results.csv", "mine", "choose another folder"),
        ("report.html", "mine", "choose another folder"),
    ],
)
def test_other_files_are_left_as_they_are(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        run_study(trees(), tmp_path)
    with pytest.raises(InputError, match="this is a file"):
        run_study(trees(), tmp_path / name)
    assert (tmp_path / name).read_text() == content


def test_a_folder_takes_one_run_at_a_time(tmp_path):
    with open_journal(tmp_path), pytest.raises(InputError, match="another study is running"):
        run_study(trees(), tmp_path)
    assert run_study(trees(), tmp_path).computed == 3
