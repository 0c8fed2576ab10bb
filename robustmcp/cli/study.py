"""``robustmcp study``: greedy methods and bounds against the optimum, over many instances."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from robustmcp.model.errors import Interrupted


def register(subparsers: Any) -> None:
    summary = "measure how far greedy methods are from the optimum, over many instances"
    parser = subparsers.add_parser("study", help=summary, description=f"{summary.capitalize()}.")
    parser.add_argument("file", metavar="STUDY.toml", help="the instances, values of s and methods")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the results; a second run resumes")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="local worker processes (default: fill the cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from robustmcp.study import run_study

    try:
        result = run_study(args.file, args.out, jobs=args.jobs, scheduler=args.scheduler, progress=sys.stderr.isatty())
    except Interrupted as interruption:
        print(interruption.result)
        print("robustmcp: Interrupted. The same command resumes the study.", file=sys.stderr)
        return 130
    print(result)
    return int(result.failed == result.rows)
