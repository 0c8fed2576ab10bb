"""Which build of the kernels is in use, and the note for a result that waited for uncompiled ones."""

from __future__ import annotations

import threading
from pathlib import Path

from robustmcp.runtime.kernels import instructions

COMPILED = bool(instructions())

_NOTICEABLE_SECONDS = 1.0
"""A lower value would put the note on results that nobody waited for."""
_unsaid = threading.Lock()


def describe_build() -> str:
    """For example "compiled kernels (AVX2)". Uncompiled kernels come with the cure."""
    return f"compiled kernels ({instructions()})" if COMPILED else f"uncompiled kernels: {_cure()}"


def slow_build_notes(seconds: float) -> list[str]:
    """The warning for a result that took `seconds` with uncompiled kernels. Only one result in a process gets it."""
    if COMPILED or seconds < _NOTICEABLE_SECONDS or not _unsaid.acquire(blocking=False):
        return []
    return [f"This ran with uncompiled kernels, which are many times slower. To compile them, {_cure()}."]


def _cure() -> str:
    root = Path(__file__).parents[2]
    if (root / "setup.py").exists():
        return f"run pip install -e . in {root}, with a C compiler installed"
    return "install a C compiler and Python's headers, run pip cache remove robustmcp, and reinstall robustmcp"
