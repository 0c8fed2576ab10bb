"""Threads, processes, imports, the kernel cache and the race with HiGHS."""

import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from robustmcp.cover import auto, rival, schedule, search, solve_cover
from robustmcp.cover.kernels import cache, runtime
from robustmcp.runtime.deadline import Deadline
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


def test_an_easy_problem_imports_nothing_heavy(tmp_path):
    code = """
import sys
from robustmcp.cover import solve_cover
assert solve_cover([{0, 1}, {1, 2}, {0, 2}], demand=3).objective == 5
print([name for name in ("numba", "pyomo", "highspy", "ortools", "scipy.optimize") if name in sys.modules])
"""
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "[]"


def test_the_time_limit_ends_a_compilation_and_keeps_what_highs_found(tmp_path):
    code = """
import os, sys
from robustmcp.cover import solve_cover
from robustmcp.cover.kernels import cache, runtime
from tests.cover.problems import affine_lines
runtime.COMPILE_AFTER = 0.0
result = solve_cover(affine_lines(4).incidence, time_limit=3)
try:
    os.waitpid(-1, os.WNOHANG)
except ChildProcessError:
    print(result.status, result.lower_bound >= 27, "numba" in sys.modules, cache.is_complete())
"""
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "feasible True False False"


def test_a_cold_cache_gives_the_same_cover_without_waiting(tmp_path, compiled):
    code = """
from robustmcp.cover.kernels import cache, runtime
from tests.cover.test_embedding import cover_of
runtime.COMPILE_AFTER = 0.0
print([cover_of(seed) for seed in range(4)], cache.is_complete())
"""
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)) == f"{[cover_of(seed) for seed in range(4)]} False"


@pytest.mark.parametrize(("debt", "seconds", "waits"), [(0, 60, False), (20, 5, False), (20, 60, True)])
def test_a_solve_waits_for_the_compiler_only_when_that_pays(tmp_path, monkeypatch, debt, seconds, waits):
    def slow_child(module):
        return subprocess.Popen([sys.executable, "-c", "import time; time.sleep(0.2)"])

    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    monkeypatch.setattr(runtime, "python_child", slow_child)
    cache.add_debt(debt)
    with runtime.warming_up(Deadline(seconds)) as warmup:
        warmup.start_compiling()
    assert (cache.add_debt(0) < debt) == waits


def test_the_cache_falls_back_to_a_private_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(cache.tempfile, "gettempdir", lambda: str(tmp_path))
    private = cache.folder.__wrapped__().parent
    assert private.parent == tmp_path
    private.chmod(0o777)
    assert cache.folder.__wrapped__() is None


def test_the_cache_is_outside_the_package(compiled):
    assert cache.is_complete() and any(cache.folder().rglob("*.nbc"))
    assert not any((ROOT / "robustmcp" / "cover").rglob("*.nbc"))


@pytest.mark.parametrize("solver", ["auto", "highs", "cpsat"])
def test_threads_get_the_covers_of_serial_calls_in_silence(solver, compiled, capfd):
    threads, processes = threading.active_count(), children()
    with ThreadPoolExecutor(4) as pool:
        covers = list(pool.map(lambda seed: cover_of(seed, solver), range(4)))
    assert covers == [cover_of(seed, solver) for seed in range(4)]
    assert (threading.active_count(), children()) == (threads, processes)
    assert capfd.readouterr() == ("", "")


def test_one_thread_finds_the_cover_of_two(compiled):
    assert [cover_of(seed, threads=1) for seed in range(10)] == [cover_of(seed) for seed in range(10)]


def test_worker_processes(compiled):
    expected = [cover_of(0), cover_of(0, "highs")]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.starmap_async(cover_of, [(0, "auto"), (0, "highs")]).get(60) == expected


@pytest.fixture
def racing(compiled, monkeypatch):
    """HiGHS joins at once, and never retires."""
    monkeypatch.setattr(auto, "_FIRST_TURN", 1)
    monkeypatch.setattr(search.Search, "is_stalling", lambda self: True)
    monkeypatch.setattr(rival, "_TRIAL_NODES", 10**9)


@pytest.mark.parametrize("tick", [1, 10**9])
def test_the_race_gives_one_cover_whichever_side_is_delayed(racing, monkeypatch, tick):
    monkeypatch.setattr(rival, "_TICK", tick)
    problem, step = regular_problem(2, 60, 40, 4, 2), search.Search.step
    threads, processes = threading.active_count(), children()
    prompt = solve_cover(*arguments(problem))
    monkeypatch.setattr(search.Search, "step", lambda self: time.sleep(0.25) or step(self))
    delayed = solve_cover(*arguments(problem))
    assert prompt.x.tolist() == delayed.x.tolist()
    assert (delayed.status, delayed.objective) == ("optimal", highs_optimum(problem))
    assert (threading.active_count(), children()) == (threads, processes)


def test_highs_finishes_what_the_search_cannot(racing, monkeypatch):
    step = search.Search.step

    def idle(self):
        self.work += schedule.MILLISECOND
        time.sleep(0.001)

    monkeypatch.setattr(search.Search, "step", lambda self: idle(self) if self.work else step(self))
    problem = regular_problem(2, 60, 40, 4, 2)
    result = solve_cover(*arguments(problem))
    assert (result.status, result.objective) == ("optimal", highs_optimum(problem))


def test_the_search_does_without_child_processes(racing, monkeypatch):
    monkeypatch.setattr(sys, "executable", "")
    assert solve_cover(affine_lines(3).incidence).lower_bound == 18
