"""HiGHS in a child process. In presolve and in the first LP of a large model it cannot be stopped any other way."""

from __future__ import annotations

import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import IO, Any

from robustmcp.backends.child import python_child
from robustmcp.backends.program import Observer, Program, Solution, Trial, Vector
from robustmcp.backends.watch import POLL_SECONDS, import_shielded
from robustmcp.deadline import Deadline
from robustmcp.errors import InputError, SolverError
from robustmcp.settings import Settings

_LARGE = 20_000  # non-zeros


class Remote:
    """A solve in a child. `latest` is its progress; once `ended` is set, its outcome unless there is an `error`."""

    def __init__(self) -> None:
        self.latest = Solution()
        self.error: Exception | None = None
        self.ended = threading.Event()

    def converse(self, request: Any, to_child: IO[bytes], from_child: IO[bytes]) -> None:
        try:
            pickle.dump(request, to_child)
            to_child.flush()
            final = False
            while not final:
                final, message = pickle.load(from_child)
                if isinstance(message, Exception):
                    self.error = message
                else:
                    self.latest = message
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.error = ChildProcessError()
        finally:
            self.ended.set()


@contextmanager
def remote_solve(
    program: Program, settings: Settings, start: Vector | None, trial: Trial | None = None
) -> Iterator[Remote]:
    """Start HiGHS without a time limit, and end it on leaving."""
    remote, talker = Remote(), None
    try:
        with python_child("robustmcp.backends.isolated") as child:
            if child is None:
                remote.error = ChildProcessError()
                remote.ended.set()
            else:
                request = program, replace(settings, highs=dict(settings.highs), cpsat={}), start, trial
                talker = threading.Thread(
                    target=remote.converse, args=(request, child.stdin, child.stdout), daemon=True
                )
                talker.start()
            yield remote
    finally:
        if talker and talker.is_alive():
            talker.join()


def solve_program(
    program: Program,
    settings: Settings,
    deadline: Deadline,
    start: Vector | None = None,
    observer: Observer | None = None,
) -> Solution:
    """Solve with HiGHS: a large MILP in a child process, and anything else, or if the child fails, in this one."""
    if len(program.values) > _LARGE and program.integer.any() and not deadline.expired():
        with remote_solve(program, settings, start) as remote:
            try:
                while not remote.ended.wait(min(POLL_SECONDS, deadline.remaining())) and not deadline.expired():
                    if observer:
                        observer(remote.latest)
            except KeyboardInterrupt:
                deadline.interrupt()
            error, latest = remote.error, remote.latest
        if error is None or deadline.expired():
            return latest
        if not isinstance(error, ChildProcessError):
            raise error
    import_shielded("robustmcp.backends.highs", deadline)
    from robustmcp.backends import highs

    return highs.solve_program(program, settings, deadline, start, observer)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    from robustmcp.backends import highs

    program, settings, start, trial = pickle.load(sys.stdin.buffer)

    def leave_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    def send(message: Solution | Exception, final: bool = False) -> None:
        pickle.dump((final, message), replies)
        replies.flush()

    threading.Thread(target=leave_with_parent, daemon=True).start()
    with suppress(BrokenPipeError):
        try:
            send(highs.solve_program(program, settings, Deadline(), start, send, trial), final=True)
        except (InputError, SolverError) as error:
            send(error, final=True)


if __name__ == "__main__":
    _serve()
