"""Kernels that run as plain Python on small inputs and compiled on large ones.

Loading numba takes longer than a small problem does, so a kernel is interpreted until the process has asked for more
work than the load would cost. Both ways run the same source and give the same result.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import Any

INTERPRETED_WORK = 300_000
"""How many multiplications a process interprets before it loads the compiler."""

_lock = threading.Lock()
_work_done = 0
_waited = 0.0


def mulmod(a: int, b: int, p: int, reciprocal: int) -> int:
    """a·b mod p, for residues of a 62-bit p. The compiled form needs `reciprocal`, which is 2**124 // p."""
    return int(a) * int(b) % p


def seconds_waited() -> float:
    """How long this process has spent on loading and compiling kernels."""
    return _waited


class Kernel:
    """A function over int64 arrays. Calls pass an estimate of the multiplications first."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.plain = function
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, work: int, *arguments: Any) -> Any:
        global _work_done
        _work_done += work
        if _work_done < INTERPRETED_WORK:
            return self.plain(*arguments)
        return (self._compiled or self._compile(arguments))(*arguments)

    def _compile(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        global _waited
        with _lock:
            if self._compiled is None:
                began = time.monotonic()
                from robustmcp.finite_field.compiler import compile_kernel

                self._compiled = compile_kernel(self.plain, arguments)
                _waited += time.monotonic() - began
            return self._compiled
