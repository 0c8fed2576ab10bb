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
from contextlib import ExitStack, contextmanager
from subprocess import Popen
from typing import Any

import numpy as np

from robustmcp.backends.watch import shielded
from robustmcp.cover.kernels import cache
from robustmcp.cover.kernels.marks import Function
from robustmcp.cover.kernels.vectors import interpreter
from robustmcp.runtime.child import python_child
from robustmcp.runtime.deadline import Deadline

LOAD_AFTER = 0.2
"""Seconds of interpreting after which a complete cache is loaded."""
COMPILE_AFTER = 0.6
"""Seconds of interpreting after which an incomplete cache is filled, beside the solve."""
_WAIT_AFTER = 10.0  # seconds of such solves, in any process, after which one waits for the compiler
_AMPLE = 40.0  # seconds left in which that wait is affordable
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


def is_worth_loading() -> bool:
    """Whether a caller with no clock running should `load`: the cache is complete, or solves have missed it enough."""
    return cache.is_complete() or cache.add_debt(0.0) >= _WAIT_AFTER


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

    def __init__(self, deadline: Deadline, cleanup: ExitStack) -> None:
        self._deadline, self._cleanup = deadline, cleanup
        self._start = time.monotonic()
        self._compiler: Popen[bytes] | None = None

    def seconds(self) -> float:
        return time.monotonic() - self._start

    def _owed(self) -> float:
        """Earlier solves count for half, so that a run of middling ones also ends up compiled."""
        seconds = self.seconds()
        return 0.0 if seconds < _TRIFLE else seconds + _interpreted_seconds / 2

    def load_if_due(self) -> None:
        if not _compiled and self._owed() > LOAD_AFTER and self._deadline.remaining() > 0.2 and cache.is_complete():
            shielded(load, self._deadline)

    def compilation_is_due(self) -> bool:
        return not _compiled and self._owed() > COMPILE_AFTER and not cache.is_complete()

    def start_compiling(self) -> None:
        """Fill the cache in a child process, which unlike a thread can be ended with the solve.

        Each entry point is saved as it is done, so not all the work of a child that was ended is lost.
        """
        if cache.folder() is None:
            # With nowhere to write only this process can compile, and the deadline cannot stop that.
            if self._owed() > _WAIT_AFTER and self._deadline.remaining() > _AMPLE:
                load()
        elif _compiling.acquire(blocking=False):
            self._cleanup.callback(_compiling.release)
            self._compiler = self._cleanup.enter_context(python_child("robustmcp.cover.kernels"))

    def settle(self) -> None:
        """Let the compiler finish if solves have by now lost more by its absence than the wait will cost."""
        if self._compiler is None or cache.is_complete() or cache.add_debt(self.seconds()) < _WAIT_AFTER:
            return
        if self._deadline.remaining() > _AMPLE:
            cache.clear_debt()
            wait = self._deadline.within(self._deadline.remaining() / 2)
            while self._compiler.poll() is None and not wait.expired():
                time.sleep(_POLL)


@contextmanager
def warming_up(deadline: Deadline) -> Iterator[Warmup]:
    """The span of one search. Within it, interpreted kernels raise OutOfTime once `deadline` has passed."""
    global _interpreted_seconds
    with ExitStack() as cleanup, np.errstate(all="ignore"):  # as silent as the compiled kernels
        warmup, outer = Warmup(deadline, cleanup), getattr(interpreter, "watch", None)
        interpreter.watch = deadline.check
        try:
            yield warmup
            warmup.settle()
        finally:
            interpreter.watch = outer
            if warmup.seconds() > _TRIFLE:
                _interpreted_seconds += warmup.seconds()
