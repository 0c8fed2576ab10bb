import signal
import subprocess
import sys

import psutil
import pytest

from robustmcp.model.errors import SolverError
from robustmcp.study import pool, run_study
from tests.study.running import PATIENCE, is_gone, lines_in, python, stored_cells, table, timeless, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

STALLS_MID_WRITE = """
import signal, sys, time
from robustmcp.cli import main
from robustmcp.study.journal import Journal

append, appended = Journal.append, []

class Stalling:
    def __init__(self, writer):
        self.writer = writer

    def write(self, data):
        self.writer.write(data[: len(data) // 2])
        print("stalled", flush=True)
        for _ in range(6000):  # one long sleep would miss a signal that comes just before it
            time.sleep(0.1)

def counted(journal, record):
    if len(appended) == 30:
        journal._writer = Stalling(journal._writer)
    appended.append(append(journal, record))

Journal.append = counted
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main(sys.argv[1:]))
"""

FAULTY_WORKER = """
import os, signal, time
from robustmcp.study import trial, worker

run = trial.Trial.run

def faulty(self, failures, method):
    if failures == 0:
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(600 * (failures == 2))
    return run(self, failures, method)

trial.Trial.run = faulty
worker._serve()
"""


@pytest.mark.parametrize(("ending", "code"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_a_study_ended_mid_write_resumes(many, tmp_path, ending, code):
    study, rows = many
    command = "-c", STALLS_MID_WRITE, "study", study, "--out", tmp_path, "--jobs", 1
    with python(*command, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"stalled\n"
        workers = psutil.Process(process.pid).children()
        process.send_signal(getattr(signal, ending))
        assert process.wait(PATIENCE) == code
    assert workers and wait_until(lambda: all(map(is_gone, workers)))
    assert lines_in(tmp_path) == 30 and not (tmp_path / "results.jsonl").read_bytes().endswith(b"\n")
    if ending == "SIGINT":
        assert timeless(tmp_path) == rows[:120] and "Unfinished" in (tmp_path / "report.html").read_text("utf-8")
    assert run_study(study, tmp_path, jobs=1).computed == 61
    assert timeless(tmp_path) == rows
    assert len(stored_cells(tmp_path)) == len(rows)


def test_a_worker_that_dies_or_hangs_costs_one_row(tmp_path, monkeypatch):
    (tmp_path / "faulty_worker.py").write_text(FAULTY_WORKER)
    monkeypatch.syspath_prepend(tmp_path)
    start, receive = pool.python_child, pool.Worker.receive

    def impatient_on_a_hang(worker, seconds):
        answer = receive(worker, 0.1 if getattr(worker, "hangs", False) else seconds)
        worker.hangs = getattr(answer, "failures", None) == 1
        return answer

    study = {"failures": [0, 1, 2, 3], "methods": "layered-greedy", "instances": [{"family": "tree", "sizes": 5}]}
    with monkeypatch.context() as faults:
        faults.setattr(pool, "python_child", lambda module: start("faulty_worker"))
        faults.setattr(pool.Worker, "receive", impatient_on_a_hang)
        assert run_study(study, tmp_path, jobs=1).failed == 2
    rows = table(tmp_path)
    assert [row["status"] for row in rows] == ["crashed", "feasible", "crashed", "feasible"]
    assert "signal 9" in rows[0]["message"] and "far beyond the time limit" in rows[2]["message"]
    assert run_study(study, tmp_path, jobs=1).failed == 0
    assert [failures for _, failures, _ in stored_cells(tmp_path)] == [0, 1, 2, 3, 0, 2]


def test_workers_that_cannot_start_stop_the_study(tmp_path, monkeypatch):
    start = pool.python_child
    monkeypatch.setattr(pool, "python_child", lambda module: start("robustmcp.study.absent"))
    with pytest.raises(SolverError, match=r"No worker could start\. The worker died with exit code 1"):
        run_study({"instances": [{"family": "tree", "sizes": 3}]}, tmp_path, jobs=1)
    assert lines_in(tmp_path) == 0


def test_a_child_waits_for_its_parent_off_standard_input():
    """On Windows a thread that is blocked on standard input hangs the import of numpy."""
    code = """
import os
from robustmcp.runtime.child import parent_pipes
requests, replies = parent_pipes()
print("noise", flush=True)
replies.write(b"%r %r" % (os.read(0, 9), requests.read()))
replies.flush()
"""
    assert subprocess.check_output([sys.executable, "-c", code], input=b"job") == b"b'' b'job'"


def test_a_worker_limits_its_threads_before_numpy_is_imported():
    code = "import sys, robustmcp.study.worker; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
