"""Threads, processes, imports and the race with HiGHS."""

import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from robustmcp.cover import solve_cover
from robustmcp.cover.search import auto, highs, schedule
from robustmcp.cover.search.portfolio import Portfolio
from tests.cover.problems import affine_lines, arguments, highs_optimum, regular_problem

ROOT = Path(__file__).parents[2]


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def children():
    return {pid for path in Path("/proc/self/task").glob("*/children") for pid in path.read_text().split()}


def cover_of(seed, solver="auto", threads=2):
    problem = regular_problem(seed, 40, 24, 4, 3, 2)
    return solve_cover(*arguments(problem), solver=solver, threads=threads).x.tolist()


def test_an_easy_problem_imports_nothing_heavy():
    code = """
import sys
from robustmcp.cover import solve_cover
assert solve_cover([{0, 1}, {1, 2}, {0, 2}], demand=3).objective == 5
print([name for name in ("pyomo", "highspy", "ortools", "scipy.optimize") if name in sys.modules])
"""
    assert run_python(code) == "[]"


@pytest.mark.parametrize("solver", ["auto", "highs", "cpsat"])
def test_threads_get_the_covers_of_serial_calls_in_silence(solver, capfd):
    threads, processes = threading.active_count(), children()
    with ThreadPoolExecutor(4) as pool:
        covers = list(pool.map(lambda seed: cover_of(seed, solver), range(4)))
    assert covers == [cover_of(seed, solver) for seed in range(4)]
    assert (threading.active_count(), children()) == (threads, processes)
    assert capfd.readouterr() == ("", "")


def test_one_thread_finds_the_cover_of_two():
    assert [cover_of(seed, threads=1) for seed in range(10)] == [cover_of(seed) for seed in range(10)]


def test_worker_processes():
    expected = [cover_of(0), cover_of(0, "highs")]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.starmap_async(cover_of, [(0, "auto"), (0, "highs")]).get(60) == expected


@pytest.fixture
def racing(monkeypatch):
    """HiGHS joins at once, and never retires."""
    monkeypatch.setattr(auto, "_FIRST_TURN", 1)
    monkeypatch.setattr(Portfolio, "is_stalling", lambda self: True)
    monkeypatch.setattr(highs, "_TRIAL_NODES", 10**9)


@pytest.mark.parametrize("tick", [1, 10**9])
def test_the_race_gives_one_cover_whichever_side_is_delayed(racing, monkeypatch, tick):
    monkeypatch.setattr(highs, "_TICK", tick)
    problem, step = regular_problem(2, 60, 40, 4, 2), Portfolio.step
    threads, processes = threading.active_count(), children()
    prompt = solve_cover(*arguments(problem))
    monkeypatch.setattr(Portfolio, "step", lambda self: time.sleep(0.25) or step(self))
    delayed = solve_cover(*arguments(problem))
    assert prompt.x.tolist() == delayed.x.tolist()
    assert (delayed.status, delayed.objective) == ("optimal", highs_optimum(problem))
    assert (threading.active_count(), children()) == (threads, processes)


def test_highs_finishes_what_the_search_cannot(racing, monkeypatch):
    step = Portfolio.step

    def idle(self):
        self.work += schedule.MILLISECOND
        time.sleep(0.001)

    monkeypatch.setattr(Portfolio, "step", lambda self: idle(self) if self.work else step(self))
    problem = regular_problem(2, 60, 40, 4, 2)
    result = solve_cover(*arguments(problem))
    assert (result.status, result.objective) == ("optimal", highs_optimum(problem))


def test_the_search_does_without_child_processes(racing, monkeypatch):
    monkeypatch.setattr(sys, "executable", "")
    assert solve_cover(affine_lines(3).incidence).lower_bound == 18
