"""The examples in the README, the docs and the docstrings."""

import doctest
import re
import shlex
import shutil

import pytest

from robustmcp import plot
from robustmcp.api import checking, placing, tracing
from robustmcp.cli import main
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def outline(text):
    """The first word of each line, and the verdict up to its remarks. Equally good designs may differ in the rest."""
    lines = text.splitlines()
    verdicts = [line.split(" (")[0] for line in lines if re.match("optimal|infeasible|ok:|The optimum", line)]
    return [line.split()[0] for line in lines], verdicts


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for folder in ("models", "benchmarks"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples(page, checkout):
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "example"})


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name)
def test_console_examples(page, checkout, capfd):
    for session in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]:
        command, _, shown = session.partition("\n")
        program, *words = shlex.split(command)
        assert (program, main(words)) == ("robustmcp", int(bool(re.search("^(failed|infeasible):", shown, re.M)))), (
            command
        )
        printed = capfd.readouterr().out
        assert not shown or outline(printed) == outline(shown), command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
        text = (page.parent / path if path else page).read_text(encoding="utf-8")
        headings = [
            re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall("^#+ (.*)", text, re.M)
        ]
        assert not anchor or anchor in headings, f"{path}#{anchor}"


@pytest.mark.parametrize("module", [checking, placing, tracing, plot])
def test_docstrings(module):
    result = doctest.testmod(module)
    assert result.attempted > 0 == result.failed
