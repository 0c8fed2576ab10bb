"""FLINT's working precision, which is one setting for the whole process."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_LOCK = threading.RLock()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Compute with FLINT's balls at this precision, one thread at a time.

    Without the lock a thread would save another's precision as the caller's, and put that back at the end.
    """
    import flint

    with _LOCK, flint.ctx.workprec(bits):
        yield
