"""Running each solve in a fresh process. Memory is read from /proc, so other systems than Linux report none."""

from __future__ import annotations

import json
import math
import mmap
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.covers import peers
from benchmarks.covers.families import Instance

ROOT = Path(__file__).parents[2]
_MANY_CALLS = """
import time
import numpy as np
from robustmcp.cover import solve_cover

def solve(count):
    for _ in range(count):
        incidence = rng.random((8, 10)) < 0.3
        incidence[np.arange(8), rng.integers(10, size=8)] = True
        assert solve_cover(incidence, 2, rng.integers(1, 5, 10)).status == "optimal"
    return int(open("/proc/self/statm").read().split()[1])

rng = np.random.default_rng(0)
before, start = solve(500), time.perf_counter()
print(solve(10_000) - before, time.perf_counter() - start)
"""


@dataclass(frozen=True)
class Run:
    """The first solve of a process: model building included, imports not. The memory includes child processes."""

    seconds: float
    objective: float
    proven: bool
    bound: float
    megabytes: float


def first_solve(solver: str, instance: Instance, limit: float) -> Run:
    """The cover is checked and priced here."""
    matrix = instance.incidence
    arrays = (
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        instance.cost,
        instance.demand,
        instance.cap,
    )
    output, _, sampled = _run([peers.__file__, solver, str(limit)], pickle.dumps(arrays))
    seconds, copies, proven, bound, peak = json.loads(output.splitlines()[-1])
    objective = math.inf
    if copies is not None:
        x = np.array(copies)
        if (matrix @ x < instance.demand).any() or x.min() < 0 or x.max() > instance.cap:
            raise RuntimeError(f"{solver} returned an invalid cover of {instance.name}")
        objective = float(instance.cost @ x)
    return Run(seconds, objective, proven, math.ceil(bound - 1e-6), max(peak, sampled) / 1e6)


def whole_process(solver: str, path: Path, limit: float) -> float:
    """The seconds from starting Python to a proof for an OR-Library file; infinite without one."""
    if solver == "ours":
        output, seconds, _ = _run(["-m", "robustmcp", "cover", str(path), "--json", "--time-limit", str(limit)])
        return seconds if json.loads(output)["status"] == "optimal" else math.inf
    output, seconds, _ = _run([peers.__file__, solver, str(limit), str(path)])
    return seconds if json.loads(output.splitlines()[-1])[2] else math.inf


def resources(instance: Instance) -> Iterator[str]:
    yield f"- Peak memory on {instance.name} over 30 s: {first_solve('ours', instance, 30).megabytes:.0f} MB."
    pages, seconds = _run(["-c", _MANY_CALLS])[0].split()
    growth = int(pages) * mmap.PAGESIZE / 1e6
    yield f"- 10,000 covers of 8×10: {float(seconds):.1f} s, and the process grew by {growth:.2f} MB."


def _run(arguments: list[str], given: bytes = b"") -> tuple[str, float, int]:
    """The output, the seconds and the most bytes seen, of a Python with an empty home."""
    with tempfile.TemporaryDirectory() as home:
        environment = os.environ | {"HOME": home, "XDG_CACHE_HOME": home, "PYTHONPATH": str(ROOT)}
        source = Path(home, "input")
        source.write_bytes(given)
        start, peak, command = time.perf_counter(), 0, [sys.executable, *arguments]
        with (
            source.open("rb") as stdin,
            subprocess.Popen(command, env=environment, stdin=stdin, stdout=subprocess.PIPE) as process,
        ):
            while process.returncode is None:
                try:
                    output = process.communicate(timeout=0.5)[0]
                except subprocess.TimeoutExpired:
                    peak = max(peak, _resident_pages(process.pid) * mmap.PAGESIZE)
        seconds = time.perf_counter() - start
    if process.returncode:
        raise RuntimeError(f"{arguments} failed")
    return output.decode(), seconds, peak


def _resident_pages(pid: int) -> int:
    """Of a process and its descendants."""
    with suppress(OSError):
        lists = Path(f"/proc/{pid}/task").glob("*/children")
        children = [int(child) for path in lists for child in path.read_text().split()]
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) + sum(map(_resident_pages, children))
    return 0
