"""Options and guards that several commands share."""

from __future__ import annotations

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator

from robustmcp.model.settings import SOLVERS


def add_solver_options(parser: argparse.ArgumentParser, write_model: bool = True) -> None:
    group = parser.add_argument_group("solver")
    group.add_argument("--solver", choices=SOLVERS, default="auto", help="default: auto, the fastest")
    group.add_argument("--time-limit", type=float, metavar="S", help="seconds for the solve (default 60)")
    group.add_argument("--threads", type=int, metavar="N", help="default 2")
    group.add_argument("--seed", type=int, metavar="N", help="default 0")
    group.add_argument("--config", metavar="FILE", help="a solvers.toml")
    if write_model:
        group.add_argument("--write-model", metavar="FILE", help="write the cover model as .lp or .mps")
    add_json_option(parser)


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


@contextlib.contextmanager
def quiet_stdout() -> Iterator[None]:
    """Discard what compiled libraries write to standard output, which HiGHS sometimes does unasked."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
