"""``robustmcp frontier``: actuators against guaranteed authority, or against effort."""

from __future__ import annotations

import argparse
from typing import Any

from robustmcp.cli.running import run_to_the_end, show
from robustmcp.cli.shared import add_solver_options
from robustmcp.cli.systems import add_effort_options, add_site_options, add_system_options, read_with_options


def register(subparsers: Any) -> None:
    summary = "find the most authority, or the least effort, for each number of actuators"
    parser = subparsers.add_parser("frontier", help=summary, description=f"{summary.capitalize()}.")
    add_system_options(parser)
    parser.add_argument(
        "--max-actuators",
        type=int,
        metavar="N",
        help="the last point (default: where more buy nothing, or the tenth effort)",
    )
    add_effort_options(parser)
    add_site_options(parser)
    add_solver_options(parser, write_model=False)
    parser.add_argument("--plot", metavar="FILE", help="draw the frontier as .png, .svg or .pdf")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from robustmcp.api import frontier

    if args.plot is not None:
        from robustmcp.plot import check_plot, plot_frontier

        check_plot(args.plot, (*args.files, args.weights, args.candidates, args.config))
    systems, options = read_with_options(args)
    result, interrupted = run_to_the_end(frontier, systems, args.failures, max_actuators=args.max_actuators, **options)
    try:
        if args.plot is not None and result.points:
            plot_frontier(result, args.plot)
    finally:
        show(args, systems, result)
    return 130 if interrupted else int(not result.points)
