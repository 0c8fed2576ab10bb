"""The command line: one thin module for each command."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from robustmcp import __version__
from robustmcp.cli import cover, frontier, solve, study, verify
from robustmcp.model.errors import InputError, SolverError


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: object) -> None:
        # A shortened flag would stop working as soon as a later release adds one that begins alike.
        super().__init__(**options, allow_abbrev=False)  # type: ignore[arg-type]

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 for a result, 1 for none, 2 for bad input and 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser = _Parser(prog="robustmcp", description="The fewest actuators or sensors that survive s failures.")
    parser.add_argument("--version", action="version", version=f"robustmcp {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (solve, verify, frontier, cover, study):
        command.register(commands)
    try:
        args = _parse(parser, argv)
        code = args.run(args)
        sys.stdout.flush()
        return code
    except InputError as error:
        return _fail(str(error), 2)
    except SolverError as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("Out of memory.", 1)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again as it exits
        return 1


def _parse(parser: argparse.ArgumentParser, argv: Sequence[str] | None) -> argparse.Namespace:
    args, rest = parser.parse_known_args(argv)
    # In Python 3.11 argparse gives up on an optional second file as soon as a flag stands between the two.
    if len(rest) == 1 and getattr(args, "matrix", "") is None and (rest[0] == "-" or not rest[0].startswith("-")):
        args.matrix = rest.pop()
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return args


def _fail(message: str, code: int) -> int:
    print(f"robustmcp: {message}", file=sys.stderr)
    return code
