"""When kernels are interpreted, and when they are compiled.

Loading numba and its cache takes longer than an easy problem does in the interpreter, and compiling takes far longer.
So kernels are interpreted until that has cost a fair part of the alternative. Both give the same bits, so the switch
can come at any step of a solve.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from robustmcp.backends.child import python_child
from robustmcp.backends.watch import shielded
from robustmcp.cover.kernels import cache
from robustmcp.cover.kernels.marks import Function
from robustmcp.cover.kernels.vectors import interpreter
from robustmcp.deadline import Deadline

LOAD_AFTER = 0.2
"""Seconds of interpreting after which a complete cache is loaded."""
COMPILE_AFTER = 3.0
"""Seconds of interpreting after which an incomplete cache is filled."""
_TRIFLE = 0.03  # a solve that is interpreted for less than this does not count towards either
_POLL = 0.02

_compiled: dict[Callable[..., Any], Any] = {}
_interpreted_seconds = 0.0
_loading, _compiling = threading.Lock(), threading.Lock()


def _renew_locks() -> None:
    global _loading, _compiling
    _loading, _compiling = threading.Lock(), threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_locks)


def fastest(kernel: Function) -> Function:
    """The compiled form of `kernel` if that is loaded, else `kernel` itself."""
    return _compiled.get(kernel, kernel)


def is_loaded() -> bool:
    return bool(_compiled)


def load() -> None:
    """Load the compiled kernels, and compile here and now those that the cache lacks."""
    with _loading:
        if not _compiled:
            from robustmcp.cover.kernels.compiler import compile_kernels

            try:
                _compiled.update(compile_kernels(cache.folder()))
                cache.mark_complete()
            except OSError:  # a full disk, or a cache that was deleted meanwhile
                _compiled.update(compile_kernels(None))


class Warmup:
    """One solve's part in that policy."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._start = time.monotonic()
        self._failed = False

    def seconds(self) -> float:
        return time.monotonic() - self._start

    def load_if_due(self) -> None:
        if not _compiled and self._owed() > LOAD_AFTER and self._deadline.remaining() > 0.2 and cache.is_complete():
            shielded(load, self._deadline)

    def compilation_is_due(self) -> bool:
        return not _compiled and not self._failed and self._owed() > COMPILE_AFTER and not cache.is_complete()

    def _owed(self) -> float:
        """Earlier solves count for half, so that a run of middling ones also ends up compiled."""
        seconds = self.seconds()
        return 0.0 if seconds < _TRIFLE else seconds + _interpreted_seconds / 2

    def compile(self, meanwhile: Callable[[Callable[[], bool]], None]) -> None:
        """Fill the cache in a child process, which unlike a thread can be ended at the deadline, and load it.

        Each kernel is saved as it is done, so the work of a child that was ended is not lost. `meanwhile` gets a
        function that tells when the wait is over.
        """
        if cache.folder() is None:
            # With nowhere to write, only this process can compile, and nothing can stop it.
            self._failed = self._deadline.remaining() < 30
            if not self._failed:
                load()
            return
        while not _compiling.acquire(timeout=_POLL):
            self._deadline.check()
        try:
            if not cache.is_complete():
                self._compile_in_child(meanwhile)
        finally:
            _compiling.release()
        self._failed = not cache.is_complete()
        self.load_if_due()

    def _compile_in_child(self, meanwhile: Callable[[Callable[[], bool]], None]) -> None:
        with python_child("robustmcp.cover.kernels") as child:
            if child is None:
                return
            meanwhile(lambda: child.poll() is not None)
            while child.poll() is None:
                self._deadline.check()
                time.sleep(_POLL)


@contextmanager
def warming_up(deadline: Deadline) -> Iterator[Warmup]:
    """The span of one search. Within it, interpreted kernels raise OutOfTime once `deadline` has passed."""
    global _interpreted_seconds
    warmup, outer = Warmup(deadline), getattr(interpreter, "watch", None)
    interpreter.watch = deadline.check
    try:
        yield warmup
    finally:
        interpreter.watch = outer
        if warmup.seconds() > _TRIFLE:
            _interpreted_seconds += warmup.seconds()
