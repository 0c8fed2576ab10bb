"""``robustmcp verify``: the independent check of a given B or C."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import Any

from robustmcp.cli.running import show
from robustmcp.cli.shared import add_json_option
from robustmcp.cli.systems import add_system_options, read
from robustmcp.model.errors import InputError


def register(subparsers: Any) -> None:
    summary = "check that a system stays controllable after any s inputs fail"
    parser = subparsers.add_parser("verify", help=summary, description=f"{summary.capitalize()}.")
    add_system_options(parser, failures=None)
    parser.add_argument("matrix", nargs="?", metavar="B_FILE", help="B, C or a saved design (default: FILE's own)")
    parser.add_argument("--no-margin", action="store_true", help="do not compute the margin")
    parser.add_argument("--time-limit", type=float, metavar="S", help="seconds for the check (default 60)")
    add_json_option(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from robustmcp.api import verify

    system, matrix, saved = read(args), None, _saved_record(args.matrix)
    sensors = args.sensors or saved.get("sensors") is True
    name = "C" if sensors else "B"
    if args.matrix is not None:
        from robustmcp.io import read_matrix

        warnings: list[str] = []
        matrix = read_matrix(args.matrix, name=name, labels=system.labels, warnings=warnings)
        system = replace(system, warnings=(*system.warnings, *warnings))
    elif getattr(system, name) is None:
        raise InputError(f"{args.file} holds no {name} that fits A: give it as a second file.")
    verdict = verify(
        system,
        matrix,
        saved.get("failures", 0) if args.failures is None else args.failures,
        sensors=sensors,
        arithmetic=args.arithmetic,
        no_margin=args.no_margin,
        modes=args.modes or saved.get("modes", "all"),
        discrete=args.discrete or saved.get("discrete") is True,
        time_limit=args.time_limit,
    )
    show(system, verdict, args.json)
    return int(not verdict.ok)


def _saved_record(path: str | None) -> dict[str, Any]:
    """What a saved design was made for, which is what it is checked for unless the flags say otherwise."""
    import os

    if path is None or not os.path.isfile(path):  # a pipe can be read only once
        return {}
    from robustmcp.io import read_design

    try:
        return read_design(path)
    except InputError:
        return {}
