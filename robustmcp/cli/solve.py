"""``robustmcp solve``: the fewest actuators or sensors."""

from __future__ import annotations

import argparse
import os
from typing import Any

from robustmcp.cli.running import record_of, run_to_the_end, show
from robustmcp.cli.shared import add_solver_options
from robustmcp.cli.systems import add_site_options, add_system_options, read_with_options
from robustmcp.model.errors import InputError


def register(subparsers: Any) -> None:
    summary = "place the fewest actuators or sensors that survive s failures"
    parser = subparsers.add_parser("solve", help=summary, description=f"{summary.capitalize()}.")
    add_system_options(parser)
    parser.add_argument(
        "--inputs", type=_inputs, default="dedicated", metavar="dedicated|fewest|N", help="default: dedicated"
    )
    parser.add_argument("--min-authority", type=float, metavar="T", help="the authority that each mode must keep")
    parser.add_argument("--no-margin", action="store_true", help="skip all work on the margin")
    parser.add_argument("--structural", action="store_true", help="use only the positions of the non-zero entries")
    add_site_options(parser).add_argument("--cost", metavar="FILE", help="the price of one at each state")
    add_solver_options(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="save the design as .json, .csv, .npz, .mtx or .mat")
    parser.add_argument("--plot", metavar="FILE", help="draw the design as .png, .svg or .pdf")
    parser.set_defaults(run=run)


def _inputs(text: str) -> str | int:
    return int(text) if text.lstrip("-").isdecimal() and len(text) < 19 else text


def run(args: argparse.Namespace) -> int:
    from robustmcp.api import place_actuators

    _check_outputs(args)
    system, options = read_with_options(args)
    own = {name: getattr(args, name) for name in ("inputs", "min_authority", "no_margin", "structural", "write_model")}
    design, interrupted = run_to_the_end(place_actuators, system, args.failures, **options, **own)
    # The design is shown even if saving it fails, and saved even if nobody reads standard output.
    try:
        if args.output is not None and design.matrix is not None:
            from robustmcp.io import write_design

            write_design(record_of(system, design), args.output, labels=system.labels)
        if args.plot is not None and design.matrix is not None and not interrupted:
            from robustmcp.plot import plot_design

            plot_design(system, design, args.plot)
    finally:
        show(system, design, args.json)
    return 130 if interrupted else int(design.matrix is None)


def _check_outputs(args: argparse.Namespace) -> None:
    inputs = (args.file, args.cost, args.candidates, args.config)
    outputs = [os.path.realpath(path) for path in (args.output, args.write_model, args.plot) if path is not None]
    if not outputs:
        return
    from robustmcp.io import check_output

    if len(set(outputs)) < len(outputs):
        raise InputError("-o, --write-model and --plot need a file each.")
    if args.output is not None:
        check_output(args.output, inputs=inputs)
    if args.write_model is not None:
        check_output(args.write_model, inputs=inputs, suffixes=(".lp", ".mps"))
    if args.plot is not None:
        from robustmcp.plot import check_plot

        check_plot(args.plot, inputs)
