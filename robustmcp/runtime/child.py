"""A Python child process, for work that must be ended at a moment's notice."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def python_child(module: str) -> Iterator[subprocess.Popen[bytes] | None]:
    """Run `module` with pipes for input and output, and end it on leaving. None where no child can be started.

    Unlike multiprocessing this works inside a daemonic worker, and does not run the caller's main module again.
    """
    command = [sys.executable, "-P", "-m", module]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path)}
    child = None
    # In a frozen application sys.executable is the application itself.
    if sys.executable and not getattr(sys, "frozen", False):
        with suppress(OSError):
            pipe = subprocess.PIPE
            child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)
    if child is None:
        yield None
        return
    try:
        yield child
    finally:
        child.kill()
        with suppress(OSError):  # closing flushes what the child never read
            child.__exit__(None, None, None)
        child.wait()
