"""Keeping BLAS on one thread for small problems.

Its threads wait for each other by spinning, so on a busy machine many small factorizations take ten times as long on
two threads as on one. The limit is the whole process's, and is lifted when the last call that wants it ends.
"""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Iterator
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
    if n not in _SMALL and (threads > 1 or n < _SMALL.start):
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


@functools.cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
