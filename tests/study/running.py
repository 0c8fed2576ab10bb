"""Ways to run a study in a test, and to look at what it wrote."""

import csv
import json
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

from robustmcp.study.plan import Record
from robustmcp.study.worker import answers

PATIENCE = 300
CLOCKS = ("seconds", "analysis_seconds")


def in_this_process(jobs, processes):
    """Stands in for the worker processes where they are not what is tested."""
    for job in jobs:
        _, facts, *outcomes = answers(job)
        yield Record(job.instance, facts, outcomes)


def table(folder):
    with open(folder / "results.csv", encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def timeless(folder):
    return [{column: cell for column, cell in row.items() if column not in CLOCKS} for row in table(folder)]


def journal(folder):
    return [json.loads(line) for line in (folder / "results.jsonl").read_bytes().splitlines()]


def stored_cells(folder):
    return [(entry["key"], o["failures"], o["method"]) for entry in journal(folder) for o in entry["outcomes"]]


def lines_in(folder):
    path = folder / "results.jsonl"
    return path.read_bytes().count(b"\n") if path.exists() else 0


def wait_until(condition):
    end = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.005)
    return value


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def python(*arguments, **options):
    """A Python process that is ended on leaving, with its children."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], **options)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children(recursive=True) if process.poll() is None else ():
                child.kill()
        process.kill()
        process.communicate()
