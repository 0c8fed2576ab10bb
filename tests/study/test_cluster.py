import json
import socket
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest

from robustmcp.model.errors import InputError, SolverError
from robustmcp.study import run_study
from robustmcp.study.cluster import _record_of
from robustmcp.study.journal import Journal
from robustmcp.study.plan import Job
from robustmcp.study.studyfile import read_study
from tests.study.running import is_gone, python, stored_cells, timeless, wait_until

distributed = pytest.importorskip("distributed")
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and its address, and two workers, in a folder that has none of the study's files."""
    home = tmp_path / "elsewhere"
    home.mkdir()
    options = {"cwd": home, "stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        command = "-m", "dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", "address.json"
        scheduler = stack.enter_context(python(*command, **options))
        wait_until(lambda: (home / "address.json").exists() and (home / "address.json").read_text().endswith("}"))
        address = json.loads((home / "address.json").read_text())["address"]
        command = "-m", "dask", "worker", address, *LOOPBACK, "--nthreads", 1, "--no-nanny", "--local-directory", home
        workers = [stack.enter_context(python(*command, **options)) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        yield scheduler, address, workers


def after_records(count, action, monkeypatch):
    append, seen = Journal.append, []

    def counted(journal, record):
        seen.append(append(journal, record))
        if len(seen) == count:
            action()

    monkeypatch.setattr(Journal, "append", counted)


def test_a_killed_worker_changes_no_row_and_a_lost_scheduler_loses_none(cluster, many, tmp_path, monkeypatch):
    (scheduler, address, workers), (study, rows), orphans = cluster, many, []

    def kill_a_worker():
        orphans.extend(wait_until(psutil.Process(workers[0].pid).children))
        workers[0].kill()

    after_records(10, kill_a_worker, monkeypatch)
    result = run_study(study, tmp_path / "out", scheduler=address)
    assert workers[0].wait() != 0 and result.computed == 91
    assert timeless(tmp_path / "out") == rows
    assert len(stored_cells(tmp_path / "out")) == len(rows)
    assert wait_until(lambda: all(map(is_gone, orphans)))

    after_records(5, scheduler.kill, monkeypatch)
    with pytest.raises(SolverError, match="run the study again"):
        run_study(study, tmp_path / "cut", scheduler=address)
    assert len(stored_cells(tmp_path / "cut")) >= 20


def test_a_restart_of_the_cluster_changes_no_row(many, tmp_path, monkeypatch):
    (study, rows), options = many, {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as local,
        distributed.Client(local, set_as_default=False) as other,
    ):
        after_records(10, other.restart, monkeypatch)
        assert run_study(study, tmp_path, scheduler=local.scheduler_address).computed == 91
    assert timeless(tmp_path) == rows
    assert len(stored_cells(tmp_path)) == len(rows)


def test_an_address_without_a_scheduler(many, tmp_path):
    import dask

    with socket.socket() as reserved, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run_study(many[0], tmp_path, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


def test_without_dask_the_extra_is_named(many, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"extra \[dask\]"):
        run_study(many[0], tmp_path, scheduler="unused")


def test_an_instance_that_kills_every_dask_worker_is_a_row():
    class Fatal:
        def result(self):
            raise distributed.KilledWorker("task", None, 3)

    group, instance = next(iter(read_study({"methods": "auto", "instances": [{"family": "tree", "sizes": 3}]})))
    record = _record_of(Fatal(), Job(instance, group.cells))
    assert [(outcome.method, outcome.status) for outcome in record.outcomes] == [("auto", "crashed")]
