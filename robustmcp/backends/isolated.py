"""HiGHS in a child process. In presolve, cuts and heuristics it ignores a request to stop for seconds."""

from __future__ import annotations

import os
import pickle
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import IO, Any

from robustmcp.backends.program import Observer, Patience, Program, Solution, Vector
from robustmcp.backends.watch import POLL_SECONDS, import_shielded
from robustmcp.model.errors import InputError, SolverError
from robustmcp.model.settings import Settings
from robustmcp.model.status import Status
from robustmcp.runtime.child import parent_pipes, python_child
from robustmcp.runtime.deadline import Deadline

_LARGE = 100_000
"""With more non-zeros than this, presolve alone can overrun a deadline, so the solve goes straight to a child."""
_START_CHILD_AFTER = 0.2
"""Seconds. Most solves end sooner, and never pay for a second interpreter."""
_OWN_SECONDS = 1.0
"""Long enough for the child to start, and too short for HiGHS to reach the steps that it cannot be stopped in."""
_FINAL = (Status.OPTIMAL, Status.INFEASIBLE)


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
    program: Program, settings: Settings, start: Vector | None, patience: Patience | None = None
) -> Iterator[Remote]:
    """Start HiGHS without a time limit, and end it on leaving."""
    remote, talker = Remote(), None
    try:
        with python_child("robustmcp.backends.isolated") as child:
            if child is None:
                remote.error = ChildProcessError()
                remote.ended.set()
            else:
                request = program, replace(settings, highs=dict(settings.highs), cpsat={}), start, patience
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
    """Solve with HiGHS, so that it can be stopped in time.

    An LP can be stopped at any pivot. A small MILP has a second in this process, which spares it the start of a child.
    The child starts meanwhile, and takes the same steps, so it does not matter which of the two ends the solve.
    """
    if not program.integer.any() or deadline.expired():
        return _solve_here(program, settings, deadline, start, observer)
    with ExitStack() as children:
        remote: Remote | None = None
        best, clock = Solution(), Deadline()

        def observe(solution: Solution) -> None:
            nonlocal best, remote
            best = _better_of(best, solution)
            if remote is None and clock.elapsed() > _START_CHILD_AFTER:
                remote = children.enter_context(remote_solve(program, settings, start))
            if observer:
                observer(best)

        if len(program.values) <= _LARGE:
            own_time = deadline.within(_OWN_SECONDS)
            solution = _solve_here(program, settings, own_time, start, observe)
            if solution.status in _FINAL or own_time.remaining() > POLL_SECONDS or deadline.remaining() < POLL_SECONDS:
                return solution
            best = solution
        remote = remote or children.enter_context(remote_solve(program, settings, start))
        try:
            while not remote.ended.wait(min(POLL_SECONDS, deadline.remaining())) and not deadline.expired():
                observe(remote.latest)
        except KeyboardInterrupt:
            deadline.interrupt()
        error, latest = remote.error, remote.latest
    if error is None or deadline.expired():
        return latest if latest.status in _FINAL else _better_of(best, latest)
    if not isinstance(error, ChildProcessError):
        raise error
    return _solve_here(program, settings, deadline, start, observer)


def _solve_here(
    program: Program, settings: Settings, deadline: Deadline, start: Vector | None, observer: Observer | None
) -> Solution:
    import_shielded("robustmcp.backends.highs", deadline)
    from robustmcp.backends import highs

    return highs.solve_program(program, settings, deadline, start, observer)


def _better_of(old: Solution, new: Solution) -> Solution:
    improved = old.objective is None or (new.objective is not None and new.objective < old.objective)
    return replace(new if improved else old, bound=max(old.bound, new.bound))


def _serve() -> None:
    requests, replies = parent_pipes()
    from robustmcp.backends import highs

    program, settings, start, patience = pickle.load(requests)

    def leave_with_parent() -> None:
        os.read(requests.fileno(), 1)
        os._exit(1)

    def send(message: Solution | Exception, final: bool = False) -> None:
        pickle.dump((final, message), replies)
        replies.flush()

    threading.Thread(target=leave_with_parent, daemon=True).start()
    with suppress(BrokenPipeError):
        try:
            send(highs.solve_program(program, settings, Deadline(), start, send, patience), final=True)
        except (InputError, SolverError) as error:
            send(error, final=True)


if __name__ == "__main__":
    _serve()
