"""``robustmcp verify``: the check of a given B or C."""

from __future__ import annotations

import argparse
import contextlib
import math
import os
from typing import Any, Literal

from robustmcp.cli.running import show
from robustmcp.cli.shared import add_json_option
from robustmcp.cli.systems import add_effort_options, add_system_options, read, read_weights, warned
from robustmcp.model.errors import InputError

_REPEATED = ("tolerance", "band", "max_damping", "sample_time")
_EFFORT = ("measure", "horizon", "weights", "max_effort")


def register(subparsers: Any) -> None:
    summary = "check that a system stays controllable after any s inputs fail"
    usage = "%(prog)s [options] FILE [FILE ...] [B_FILE]"
    description = f"{summary.capitalize()}. B_FILE holds B, C or a saved design; without it FILE's own is checked."
    parser = subparsers.add_parser("verify", help=summary, usage=usage, description=description)
    add_system_options(parser, failures=None)
    parser.add_argument("--own", action="store_true", help="every file is a plant, and its own B is checked")
    add_effort_options(parser).add_argument(
        "--max-effort", type=float, metavar="V", help="fail if the effort is above V"
    )
    parser.add_argument("--no-margin", action="store_true", help="skip the margin and the radius")
    parser.add_argument("--time-limit", type=float, metavar="S", help="seconds for the check (default 60)")
    add_json_option(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from robustmcp.api import verify
    from robustmcp.api.arguments import own_labels
    from robustmcp.model.precision import EXACT

    files, path = _plants_and_matrix(args)
    systems, saved, warnings = read(args, files), _saved_record(path), list[str]()
    sensors = args.sensors or saved.get("sensors") is True
    name: Literal["B", "C"] = "C" if sensors else "B"
    matrix = None
    given = vars(args) | {"weights": read_weights(args, systems[0], warnings)}
    # A saved horizon or limit belongs to the saved measure.
    repeated = _REPEATED + (_EFFORT if args.measure in (None, saved.get("measure")) else ())
    options: dict[str, Any] = {
        key: saved.get(key) if given[key] is None and key in repeated else given[key] for key in _REPEATED + _EFFORT
    }
    if options["band"] is not None and args.band is None and options["band"][1:] == [None]:
        options["band"] = options["band"][0], math.inf
    if saved.get("own_candidates") is True and all(getattr(system, name) is not None for system in systems):
        matrix, options["candidates"] = _gains(saved, path, own_labels(systems, sensors)), "own"
    elif path is not None:
        from robustmcp.io import read_matrix

        matrix = read_matrix(path, name=name, labels=systems[0].labels, encoding=args.encoding, warnings=warnings)
        if saved and saved.get("gains") is None:  # the values were chosen, and not measured
            matrix = matrix.with_precision(EXACT)
    elif getattr(systems[0], name) is None:
        raise InputError(
            f"{files[0]} holds no {name} that fits{' every' * (len(files) > 1)} A: give it as a further file."
        )
    verdict = verify(
        warned(systems, warnings),
        matrix,
        saved.get("failures", 0) if args.failures is None else args.failures,
        sensors=sensors,
        arithmetic=args.arithmetic,
        no_margin=args.no_margin,
        modes=args.modes or saved.get("modes", "all"),
        discrete=args.discrete or saved.get("discrete") is True,
        time_limit=args.time_limit,
        **options,
    )
    show(args, systems, verdict)
    return int(not verdict.ok)


def _plants_and_matrix(args: argparse.Namespace) -> tuple[list[str], str | None]:
    """The second of two files is B_FILE. The last of more is too, unless it is a model with a B or C of its own."""
    *others, last = args.files
    if args.own or not others:
        return args.files, None
    if len(others) > 1 and os.path.isfile(last) and not _saved_record(last):
        with contextlib.suppress(InputError):
            if (system := read(args, [last])[0]).B is not None or system.C is not None:
                return args.files, None
    return others, last


def _gains(saved: dict[str, Any], path: str | None, labels: tuple[str, ...]) -> Any:
    from scipy import sparse

    from robustmcp.api.checking import gains_on

    try:
        gains = saved["gains"]
        matrix = sparse.coo_array((gains["values"], (gains["rows"], gains["cols"])), shape=tuple(gains["shape"]))
        return gains_on(matrix, dict(zip(saved["states"], saved["labels"], strict=True)), labels)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"{path}: the gains of this design on the model's own inputs are damaged.") from None


def _saved_record(path: str | None) -> dict[str, Any]:
    """What a saved design was made for, which is what it is checked for unless the flags say otherwise."""
    if path is None or not os.path.isfile(path):  # a pipe can be read only once
        return {}
    from robustmcp.io import read_design

    try:
        return read_design(path)
    except InputError:
        return {}
