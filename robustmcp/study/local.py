"""Jobs on this machine."""

from __future__ import annotations

import itertools
import os
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from robustmcp.study.plan import Job, Record
from robustmcp.study.pool import WorkerPool


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: Iterator[Job], processes: int) -> Generator[Record]:
    """The records as they finish. Only a few jobs exist at any time."""
    pool = WorkerPool()
    threads = ThreadPoolExecutor(processes)
    running: set[Future[Record]] = set()
    try:
        while True:
            running |= {threads.submit(pool.run, job) for job in itertools.islice(jobs, 2 * processes - len(running))}
            if not running:
                return
            # Without a timeout, Ctrl-C would not end the wait on Windows.
            done, running = wait(running, 0.5, FIRST_COMPLETED)
            yield from (future.result() for future in done)
    finally:
        pool.close()
        threads.shutdown(cancel_futures=True)
