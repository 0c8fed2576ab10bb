"""Compile time, peak memory and growth, each in a fresh process. Memory is read from /proc, so this needs Linux."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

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


def _seconds_to_get_kernels(cache: str) -> float:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "robustmcp.cover.kernels"], env={**os.environ, "NUMBA_CACHE_DIR": cache}, check=True
    )
    return time.perf_counter() - start


def _resident_pages(pid: int) -> int:
    """Of a process and its descendants."""
    with suppress(OSError):
        children = [
            child for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()
        ]
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) + sum(_resident_pages(int(c)) for c in children)
    return 0


def _peak_pages(path: Path) -> int:
    command = [sys.executable, "-m", "robustmcp", "cover", str(path), "--time-limit", "30"]
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, _resident_pages(process.pid))
            time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return peak


def summary(data: Path) -> Iterator[str]:
    megabytes = os.sysconf("SC_PAGE_SIZE") / 1e6
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = _seconds_to_get_kernels(cache), _seconds_to_get_kernels(cache)
    yield f"- Compiling the kernels, once: {cold:.1f} s. Starting Python and loading them from the cache: {warm:.2f} s."
    peak = _peak_pages(data / "covers" / "rail507.txt") * megabytes
    yield f"- Peak memory on rail507 over 30 s, child processes included: {peak:.0f} MB."
    pages, seconds = subprocess.check_output([sys.executable, "-c", _MANY_CALLS], text=True).split()
    yield f"- 10,000 covers of 8×10: {float(seconds):.1f} s, and the process grew by {int(pages) * megabytes:.2f} MB."
