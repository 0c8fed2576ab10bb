"""Keeping BLAS on one thread for small problems, and on a busy machine.

Its threads wait for each other by spinning, so on a busy machine factorizations can take ten times as long on
two threads as on one. The limit is the whole process's, and is lifted when the last call that wants it ends.
"""

from __future__ import annotations

import contextlib
import functools
import os
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import scipy.linalg  # noqa: F401  (only libraries that are loaded can be limited)

_SMALL = range(20, 900)
"""Below this BLAS starts no threads anyway, and above it they pay."""

_lock = threading.Lock()
_restore = contextlib.ExitStack()
_holders = 0


@contextlib.contextmanager
def blas_threads_for(n: int, threads: int) -> Iterator[None]:
    global _holders
    if n not in _SMALL and (n < _SMALL.start or (threads > 1 and not _is_busy())):
        yield
        return
    with _lock:
        if not _holders:
            _restore.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _restore.close()


def _is_busy() -> bool:
    """Whether other work leaves fewer cores than BLAS has threads."""
    wanted = max((pool["num_threads"] for pool in _controller().select(user_api="blas").info()), default=1)
    free = (os.cpu_count() or 1) - wanted
    if wanted == 1:
        return False
    try:
        # The tasks that run at this moment, since the load average lags by a minute. BLAS's own threads spin for a
        # while after a call, so a busy machine is one that stays so.
        for _ in range(5):
            if int(Path("/proc/loadavg").read_text().split()[3].split("/")[0]) - 1 <= free:
                return False
            time.sleep(0.03)
    except (OSError, ValueError, IndexError):
        return hasattr(os, "getloadavg") and os.getloadavg()[0] - 1 > free + 0.5
    return True


@functools.cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
