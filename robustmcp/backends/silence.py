"""Muting what a solver prints although its output is turned off."""

from __future__ import annotations

import ctypes
import functools
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_saved: list[int | None] = []


@functools.cache
def _streams() -> tuple[ctypes.c_void_p, int] | None:
    """The C library's ``stdout`` variable and a stream to nowhere; None where that variable cannot be assigned."""
    import platform

    if sys.platform != "darwin" and platform.libc_ver()[0] != "glibc":
        return None
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    nowhere = libc.fopen(os.devnull.encode(), b"w")
    variable = ctypes.c_void_p.in_dll(libc, "__stdoutp" if sys.platform == "darwin" else "stdout")
    return (variable, nowhere) if nowhere else None


@contextmanager
def muted_printf() -> Iterator[None]:
    """Discard the output of C's printf, which HiGHS calls in a few places whatever its options say.

    Redirecting file descriptor 1 would also swallow what the caller's other threads and callbacks print. Python does
    not write through C's ``stdout``, so swapping that stream leaves them alone.
    """
    streams = _streams()
    if streams is None:
        yield
        return
    stdout, nowhere = streams
    with _lock:
        _saved.append(stdout.value)
        stdout.value = nowhere
    try:
        yield
    finally:
        with _lock:
            stdout.value = _saved.pop()  # the real stream is at the bottom, so the last to leave restores it
