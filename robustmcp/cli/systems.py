"""The options that say which system a command works on, and where its actuators may go."""

from __future__ import annotations

import argparse
import csv
from dataclasses import replace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from robustmcp.model.system import System


def add_system_options(parser: argparse.ArgumentParser, failures: int | None = 0) -> None:
    parser.add_argument("file", metavar="FILE", help="a matrix or a network; - is standard input")
    parser.add_argument("-s", "--failures", type=int, default=failures, metavar="N", help="inputs that may be lost")
    parser.add_argument("--sensors", action="store_true", help="sensors and observability")
    parser.add_argument("--arithmetic", choices=("auto", "exact", "float"), default="auto", help="default: auto")
    parser.add_argument("--modes", choices=("all", "unstable"), help="unstable asks for stabilizability only")
    parser.add_argument("--discrete", action="store_true", help="unstable means on or outside the unit circle")
    group = parser.add_argument_group("reading FILE")
    group.add_argument("--var", metavar="NAME", help="the variable, sheet or edge attribute")
    group.add_argument("--format", metavar="F", help="csv, matrix, edges, mat, mtx, gml, ... (default: by the content)")
    group.add_argument("--dynamics", choices=("adjacency", "laplacian"), default="adjacency", help="default: adjacency")
    group.add_argument("--unweighted", action="store_true", help="make each non-zero weight 1")
    group.add_argument("--undirected", action="store_true", help="let each edge go both ways")
    group.add_argument("--transpose", action="store_true", help="reverse each edge")


def add_site_options(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("where actuators may go")
    group.add_argument("--forbid", action="append", metavar="L,L", help="labels of states that get none")
    group.add_argument("--require", action="append", metavar="L,L", help="labels of states that already have one")
    group.add_argument("--max-copies", type=int, metavar="N", help="the most at one state")
    group.add_argument("--candidates", metavar="FILE", help="choose among this matrix's columns (rows, for sensors)")
    return group


def read(args: argparse.Namespace) -> System:
    from robustmcp.io import read_system

    flags = {
        name: getattr(args, name) for name in ("var", "format", "dynamics", "unweighted", "undirected", "transpose")
    }
    return read_system(args.file, **flags)


def read_with_options(args: argparse.Namespace) -> tuple[System, dict[str, Any]]:
    """The system, and the keywords that `solve` and `frontier` share."""
    system, warnings = read(args), list[str]()
    names = ("sensors", "arithmetic", "discrete", "max_copies", "solver", "time_limit", "threads", "seed", "config")
    options = {name: getattr(args, name) for name in names} | {"modes": args.modes or "all"}
    labels = system.labels
    if args.candidates is not None:
        from robustmcp.interop import Named, candidate_labels
        from robustmcp.io import read_candidates

        matrix, given = read_candidates(args.candidates, labels=labels, sensors=args.sensors, warnings=warnings)
        labels = given or candidate_labels(matrix.shape[not args.sensors])
        options["candidates"] = Named(matrix, labels)
    if getattr(args, "cost", None) is not None:
        from robustmcp.io import read_costs

        options["cost"] = read_costs(args.cost, labels, warnings=warnings)
    options |= {name: _split(getattr(args, name) or [], labels) for name in ("forbid", "require")}
    return replace(system, warnings=(*system.warnings, *warnings)), options


def _split(arguments: list[str], labels: tuple[str, ...]) -> list[str]:
    """Labels between commas. One that holds a comma may be quoted, or given alone."""
    found = []
    for text in arguments:
        cells = [text] if text in labels else next(csv.reader([text.replace("\n", " ")], skipinitialspace=True), [])
        found += [cell if cell in labels else cell.strip() for cell in cells if cell.strip()]
    return found
