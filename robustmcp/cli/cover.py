"""``robustmcp cover``: a set multi-cover problem from a file."""

from __future__ import annotations

import argparse
import json
import math
from typing import TYPE_CHECKING, Any

from robustmcp.cli.shared import add_solver_options, quiet_stdout
from robustmcp.config import resolve_settings
from robustmcp.model.errors import InputError, Interrupted
from robustmcp.runtime.deadline import Deadline

if TYPE_CHECKING:
    from robustmcp.cover import CoverResult
    from robustmcp.io.covers import CoverFile


def register(subparsers: Any) -> None:
    summary = "solve a set cover or multi-cover problem"
    parser = subparsers.add_parser("cover", help=summary, description=f"{summary.capitalize()}.")
    parser.add_argument("file", metavar="FILE", help="OR-Library, Steiner, PACE or Matrix Market; - is standard input")
    parser.add_argument("--demand", type=int, default=1, metavar="N", help="cover each element N times (default 1)")
    parser.add_argument("--max-copies", type=int, metavar="N", help="take a set at most N times (default: no cap)")
    parser.add_argument("--unicost", action="store_true", help="ignore the file's costs and count the sets")
    parser.add_argument("--format", metavar="F", help="orlib, rail, steiner, hgr or mtx (default: by the content)")
    add_solver_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from robustmcp.cover import solve_cover
    from robustmcp.io.covers import read_cover
    from robustmcp.io.output import check_output

    for flag, value in (("--demand", args.demand), ("--max-copies", args.max_copies)):
        if value is not None and value < 0:
            raise InputError(f"{flag} must be 0 or more, not {value}.")
    settings = resolve_settings(args.config, time_limit=args.time_limit, threads=args.threads, seed=args.seed)
    deadline = Deadline(settings.time_limit)
    source = read_cover(args.file, args.format)
    if args.write_model is not None:
        check_output(args.write_model, inputs=[args.file, args.config], suffixes=(".lp", ".mps"))
    interrupted = False
    try:
        with quiet_stdout():
            result = solve_cover(
                source.incidence,
                args.demand,
                None if args.unicost else source.cost,
                args.max_copies,
                solver=args.solver,
                time_limit=deadline.remaining(),
                config=settings,
                write_model=args.write_model,
            )
    except Interrupted as interruption:
        result, interrupted = interruption.result, True
    print(json.dumps(_as_json(result), allow_nan=False) if args.json else _report(source, result, args.demand))
    return 130 if interrupted else int(result.x is None)


def _as_json(result: CoverResult) -> dict[str, Any]:
    return {
        "schema": 1,
        "status": result.status,
        "objective": result.objective,
        "lower_bound": result.lower_bound if math.isfinite(result.lower_bound) else None,
        "greedy": result.greedy,
        "greedy_guarantee": result.greedy_guarantee,
        "x": None if result.x is None else result.x.tolist(),
        "uncoverable": result.uncoverable,
        "seconds": round(result.seconds, 4),
    }


def _report(source: CoverFile, result: CoverResult, demand: int) -> str:
    """Elements and sets are numbered from 1 here, as they are in the files."""
    lines = [f"Read {source.description}."]
    if result.uncoverable is not None:
        holders = int(source.incidence[[result.uncoverable]].nnz)
        cause = (
            f"its {holders} set(s) cannot cover it {demand} times: raise --max-copies" if holders else "no set holds it"
        )
        return "\n".join([*lines, f"infeasible: element {result.uncoverable + 1} cannot be covered, since {cause}."])
    lines.append(str(result))
    if result.x is not None:
        taken = [f"{j + 1}" + (f" (x{result.x[j]})" if result.x[j] > 1 else "") for j in result.x.nonzero()[0]]
        lines.append(f"Sets: {', '.join(taken) or 'none'}")
    if result.greedy is not None:
        lines.append(f"Greedy is guaranteed to be within a factor {result.greedy_guarantee:.3g} of the optimum.")
    return "\n".join(lines)
