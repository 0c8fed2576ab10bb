"""Running a solve with a progress line, and showing its result."""

from __future__ import annotations

import argparse
import contextlib
import json
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from robustmcp.cli.flags import with_flags
from robustmcp.cli.shared import quiet_stdout
from robustmcp.model.errors import Interrupted
from robustmcp.model.phrases import counted

if TYPE_CHECKING:
    from robustmcp.model.problem import Progress
    from robustmcp.model.system import System

_TICK = 0.25
_READINGS = 3


def run_to_the_end(solve: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, bool]:
    """The result, or after Ctrl-C the best so far; and whether that came."""
    try:
        with quiet_stdout(), _progress_line() as progress:
            return solve(*arguments, progress=progress, **options), False
    except Interrupted as interruption:
        return interruption.result, True


def record_of(args: argparse.Namespace, systems: Sequence[System], result: Any) -> dict[str, Any]:
    record = result.to_dict() | {"read": "; ".join(_readings(systems))}
    record["warnings"] = [with_flags(warning, args.flags) for warning in record["warnings"]]
    if record.get("message"):
        record["message"] = with_flags(record["message"], args.flags)
    return record


def show(args: argparse.Namespace, systems: Sequence[System], result: Any) -> None:
    if args.json:
        print(json.dumps(record_of(args, systems, result), allow_nan=False))
    else:
        print(with_flags(f"Read {'; '.join(_readings(systems))}.\n{result}", args.flags))


def _readings(systems: Sequence[System]) -> list[str]:
    if len(systems) == 1:
        return [systems[0].description]
    alike = Counter(system.description for system in systems)
    if len(alike) > _READINGS:
        return [f"{len(systems)} plants, the first as {systems[0].description}"]
    return [f"{counted(count, 'plant')} as {description}" for description, count in alike.items()]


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
