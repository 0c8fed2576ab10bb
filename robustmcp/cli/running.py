"""Running a solve with a progress line, and showing its result."""

from __future__ import annotations

import contextlib
import json
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from robustmcp.cli.shared import quiet_stdout
from robustmcp.model.errors import Interrupted

if TYPE_CHECKING:
    from robustmcp.model.results import Progress
    from robustmcp.model.system import System

_TICK = 0.25


def run_to_the_end(solve: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, bool]:
    """The result, or after Ctrl-C the best so far; and whether that came."""
    try:
        with quiet_stdout(), _progress_line() as progress:
            return solve(*arguments, progress=progress, **options), False
    except Interrupted as interruption:
        return interruption.result, True


def record_of(system: System, result: Any) -> dict[str, Any]:
    return result.to_dict() | {"read": system.description}


def show(system: System, result: Any, as_json: bool) -> None:
    print(
        json.dumps(record_of(system, result), allow_nan=False) if as_json else f"Read {system.description}.\n{result}"
    )


@contextlib.contextmanager
def _progress_line() -> Iterator[Callable[[Progress], None] | None]:
    """One line on standard error that is redrawn and then erased, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    latest: list[Progress] = []
    done, began = threading.Event(), time.monotonic()

    def note(progress: Progress) -> None:
        latest[:] = [progress]

    def draw() -> None:
        width = 0
        while not done.wait(_TICK):
            for progress in latest[:]:
                figures = (("incumbent", progress.incumbent), ("bound", progress.bound))
                known = "".join(f"  {name} {value:,.8g}" for name, value in figures if value is not None)
                text = f"{time.monotonic() - began:5.1f} s  {progress.stage}{known}"
                print(f"\r{text:<{width}}", end="", file=sys.stderr, flush=True)
                width = len(text)
        if width:
            print(f"\r{'':<{width + 2}}\r", end="", file=sys.stderr, flush=True)

    painter = threading.Thread(target=draw, daemon=True)
    painter.start()
    try:
        yield note
    finally:
        done.set()
        painter.join()
