"""``robustmcp solve``: the fewest actuators or sensors."""

from __future__ import annotations

import argparse
import os
from typing import Any

from robustmcp.cli.running import record_of, run_to_the_end, show
from robustmcp.cli.shared import add_solver_options
from robustmcp.cli.systems import add_effort_options, add_site_options, add_system_options, read_with_options
from robustmcp.model.errors import InputError


def register(subparsers: Any) -> None:
    summary = "place the fewest actuators or sensors that survive s failures"
    parser = subparsers.add_parser("solve", help=summary, description=f"{summary.capitalize()}.")
    add_system_options(parser)
    parser.add_argument(
        "--inputs", type=_inputs, default="dedicated", metavar="dedicated|fewest|N", help="default: dedicated"
    )
    parser.add_argument("--min-authority", type=float, metavar="T", help="the authority that each mode must keep")
    parser.add_argument("--no-margin", action="store_true", help="skip the margin and the radius")
    parser.add_argument("--structural", action="store_true", help="use only the positions of the non-zero entries")
    parser.add_argument("--nonnegative", action="store_true", help="no entry of B below 0")
    parser.add_argument("--gain-budget", type=float, metavar="R", help="the most that cost times |entry| may add up to")
    effort = add_effort_options(parser)
    effort.add_argument("--budget", type=float, metavar="K", help="the least effort at a count or cost of K")
    effort.add_argument("--max-effort", type=float, metavar="V", help="the least count or cost with an effort of V")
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
    systems, options = read_with_options(args)
    names = ["inputs", "min_authority", "no_margin", "structural", "write_model"]
    own = {name: getattr(args, name) for name in [*names, "nonnegative", "gain_budget", "budget", "max_effort"]}
    design, interrupted = run_to_the_end(place_actuators, systems, args.failures, **options, **own)
    # The design is shown even if saving it fails, and saved even if nobody reads standard output.
    try:
        if args.output is not None and design.matrix is not None:
            from robustmcp.io import write_design

            write_design(record_of(args, systems, design), args.output, labels=systems[0].labels)
        if args.plot is not None and design.matrix is not None and not interrupted:
            from robustmcp.plot import plot_design

            plot_design(systems, design, args.plot)
    finally:
        show(args, systems, design)
    return 130 if interrupted else int(design.matrix is None)


def _check_outputs(args: argparse.Namespace) -> None:
    inputs = (*args.files, args.weights, args.cost, args.candidates, args.config)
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
