"""The clock that all stages of one call share."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Iterator


class OutOfTime(Exception):
    """Raised by `Deadline.check` inside a stage that has no partial result to return."""


class Deadline:
    """A moment at which work must stop, brought forward by Ctrl-C or by a callback.

    A stage that catches KeyboardInterrupt calls `interrupt` and returns its best result. The public entry point then
    sees `interrupted` and raises `Interrupted` with that result.
    """

    def __init__(self, seconds: float = math.inf) -> None:
        self._start = time.monotonic()
        self._end = self._start + seconds
        self._stopped = threading.Event()
        self._interrupted = threading.Event()

    def within(self, seconds: float) -> Deadline:
        """A deadline at most `seconds` from now, for one stage. Stopping either stops both."""
        inner = Deadline(min(seconds, self.remaining()))
        inner._stopped, inner._interrupted = self._stopped, self._interrupted
        return inner

    def renewed(self) -> Deadline:
        """A deadline at the same moment that has not been stopped."""
        return Deadline(self._end - time.monotonic())

    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def remaining(self) -> float:
        """Seconds left; 0 once stopped. May be infinite."""
        return 0.0 if self._stopped.is_set() else max(0.0, self._end - time.monotonic())

    def expired(self) -> bool:
        return self.remaining() <= 0.0

    def check(self) -> None:
        if self.expired():
            raise OutOfTime

    def stop(self) -> None:
        self._stopped.set()

    def interrupt(self) -> None:
        self._interrupted.set()
        self._stopped.set()

    @property
    def interrupted(self) -> bool:
        return self._interrupted.is_set()


@contextlib.contextmanager
def until_stopped(deadline: Deadline) -> Iterator[None]:
    """Leave the block quietly when time is up or on Ctrl-C, for a stage that keeps its best result outside it."""
    try:
        yield
    except OutOfTime:
        pass
    except KeyboardInterrupt:
        deadline.interrupt()
