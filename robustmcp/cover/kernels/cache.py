"""Where compiled kernels are kept. It is never inside the package, which may be read-only."""

from __future__ import annotations

import functools
import hashlib
import importlib.util
import os
import platform
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_COMPLETE = "complete"
_DEBT = "debt"


@functools.cache
def folder() -> Path | None:
    """The cache of this installation, under NUMBA_CACHE_DIR, the user's cache or the temporary folder; else None."""
    name = f"kernels-{_fingerprint()}"
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), home if os.path.isabs(home) else None):
        if root and _usable(candidate := Path(root, "robustmcp", name).absolute()):
            return candidate
    # Loading a cache runs what is in it, so in a shared place it must be this user's alone.
    user = os.getuid() if hasattr(os, "getuid") else None
    try:
        private = Path(tempfile.gettempdir(), f"robustmcp-{user}")
        private.mkdir(mode=0o700, exist_ok=True)
        owner = private.lstat()
    except OSError:
        return None
    trusted = user is None or (owner.st_uid == user and not owner.st_mode & 0o077)
    return private / name if trusted and _usable(private / name) else None


def is_complete() -> bool:
    cache = folder()
    return cache is not None and (cache / _COMPLETE).exists()


def mark_complete() -> None:
    if cache := folder():
        (cache / _COMPLETE).touch()


def add_debt(seconds: float) -> float:
    """Add to the time that solves have spent without this cache, and return the total.

    The total is the length of a file, since appending is safe from several processes at once.
    """
    with suppress(OSError):
        if cache := folder():
            with open(cache / _DEBT, "ab") as account:
                account.write(b"." * round(10 * min(seconds, 60)))
                return account.tell() / 10
    return 0.0


def clear_debt() -> None:
    with suppress(OSError):
        if cache := folder():
            (cache / _DEBT).unlink()


def _usable(path: Path) -> bool:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(path, os.W_OK)


def _fingerprint() -> str:
    """All that compiled code depends on. Numba itself would miss a change in a file that a kernel only calls into."""
    numba = importlib.util.find_spec("numba")
    files = [*sorted(Path(__file__).parent.glob("*.py")), *([Path(numba.origin)] if numba and numba.origin else [])]
    stamps = [(str(file), file.stat().st_mtime_ns, file.stat().st_size) for file in files]
    return hashlib.sha256(repr((stamps, sys.version, platform.machine(), _processor())).encode()).hexdigest()[:16]


def _processor() -> str:
    """Machines that share a home folder may differ in their instructions."""
    try:
        with open("/proc/cpuinfo") as lines:
            return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    except OSError:
        return ""
