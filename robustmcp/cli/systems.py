"""The options that say which systems a command works on, what it asks of them, and where actuators may go."""

from __future__ import annotations

import argparse
import csv
import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from robustmcp.model.errors import InputError

if TYPE_CHECKING:
    from robustmcp.model.system import System

_READING = ("var", "format", "encoding", "dynamics", "unweighted", "undirected", "transpose")


def add_system_options(parser: argparse.ArgumentParser, failures: int | None = 0) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="a model or a network, or several for one design; - is standard input"
    )
    parser.add_argument("-s", "--failures", type=int, default=failures, metavar="N", help="inputs that may be lost")
    parser.add_argument("--sensors", action="store_true", help="sensors and observability")
    parser.add_argument("--arithmetic", choices=("auto", "exact", "float"), default="auto", help="default: auto")
    parser.add_argument("--tolerance", type=float, metavar="T", help="hold for every matrix within T of A")
    group = parser.add_argument_group("which modes")
    group.add_argument("--modes", choices=("all", "unstable"), help="unstable asks for stabilizability only")
    group.add_argument("--band", type=_band, metavar="LO,HI", help="only the modes between these frequencies in Hz")
    group.add_argument("--max-damping", type=float, metavar="Z", help="only the modes up to this damping ratio")
    group.add_argument("--discrete", action="store_true", help="time is discrete")
    group.add_argument("--sample-time", type=float, metavar="S", help="time is discrete, with steps of S seconds")
    group = parser.add_argument_group("reading FILE")
    group.add_argument("--var", metavar="NAME", help="the variable, sheet or edge attribute")
    group.add_argument("--format", metavar="F", help="csv, matrix, edges, mat, mtx, gml, ... (default: by the content)")
    group.add_argument("--encoding", metavar="E", help="of text that is not Unicode, such as cp1251")
    group.add_argument(
        "--dynamics", choices=("adjacency", "laplacian", "normalized"), default="adjacency", help="default: adjacency"
    )
    group.add_argument("--unweighted", action="store_true", help="make each non-zero weight 1")
    group.add_argument("--undirected", action="store_true", help="let each edge go both ways")
    group.add_argument("--transpose", action="store_true", help="reverse each edge")


def add_effort_options(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("effort")
    group.add_argument("--measure", choices=("energy", "worst-energy", "volume", "lqr"), help="how effort is measured")
    group.add_argument("--horizon", type=float, metavar="T", help="the time for steering (default: infinite)")
    group.add_argument("--weights", metavar="FILE", help="Q for lqr, or its diagonal (default: I)")
    return group


def add_site_options(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("where actuators may go")
    group.add_argument("--forbid", action="append", metavar="L,L", help="labels or patterns of states that get none")
    group.add_argument(
        "--only", action="append", metavar="P,P", help="the only states that may get one, as in 'speed*'"
    )
    group.add_argument("--require", action="append", metavar="L,L", help="labels of states that already have one")
    group.add_argument("--max-copies", type=int, metavar="N", help="the most at one state")
    group.add_argument(
        "--candidates", metavar="FILE|own", help="choose among this matrix's columns, or the model's own inputs"
    )
    return group


def read(args: argparse.Namespace, files: list[str]) -> list[System]:
    """The plants of all the files, with their states in the first one's order."""
    from robustmcp.interop import as_systems
    from robustmcp.io import read_systems

    names = [os.path.basename(path) for path in files]
    systems = []
    for path, name in zip(files, names if len(set(names)) == len(names) else files, strict=True):
        found = read_systems(path, **{flag: getattr(args, flag) for flag in _READING})
        systems += [replace(each, title=f"{name}({k})" if len(found) > 1 else name) for k, each in enumerate(found, 1)]
    return systems if len(systems) == 1 else list(as_systems(systems))


def read_with_options(args: argparse.Namespace) -> tuple[list[System], dict[str, Any]]:
    """The plants, and the keywords that `solve` and `frontier` share."""
    systems, warnings = read(args, args.files), list[str]()
    names = [
        "sensors",
        "arithmetic",
        "tolerance",
        "band",
        "max_damping",
        "discrete",
        "sample_time",
        "measure",
        "horizon",
    ]
    names += ["max_copies", "solver", "time_limit", "threads", "seed", "config"]
    options = {name: getattr(args, name) for name in names} | {"modes": args.modes or "all"}
    options["weights"] = read_weights(args, systems[0], warnings)
    labels = systems[0].labels
    if args.candidates == "own":
        from robustmcp.api.arguments import own_labels

        options["candidates"], labels = "own", own_labels(systems, args.sensors)
    elif args.candidates is not None:
        from robustmcp.interop import Named, candidate_labels
        from robustmcp.io import read_candidates

        matrix, given = read_candidates(
            args.candidates, labels=labels, sensors=args.sensors, encoding=args.encoding, warnings=warnings
        )
        labels = given or candidate_labels(matrix.shape[not args.sensors])
        options["candidates"] = Named(matrix, labels)
    if getattr(args, "cost", None) is not None:
        from robustmcp.io import read_costs

        options["cost"] = read_costs(args.cost, labels, encoding=args.encoding, warnings=warnings)
    for name in ("forbid", "only", "require"):
        options[name] = None if getattr(args, name) is None else _split(getattr(args, name), labels)
    return warned(systems, warnings), options


def read_weights(args: argparse.Namespace, system: System, warnings: list[str]) -> Any:
    if args.weights is None:
        return None
    from robustmcp.io import read_matrix

    return read_matrix(args.weights, name="Q", labels=system.labels, encoding=args.encoding, warnings=warnings)


def warned(systems: list[System], warnings: list[str]) -> list[System]:
    return [replace(system, warnings=(*system.warnings, *warnings)) for system in systems]


def _band(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--band takes two frequencies in Hz, as in 0.1,2, not {text!r}.") from None
    return low, high


def _split(arguments: list[str], labels: tuple[str, ...]) -> list[str]:
    """Labels between commas. One that holds a comma may be quoted, or given alone."""
    found = []
    for text in arguments:
        cells = [text] if text in labels else next(csv.reader([text.replace("\n", " ")], skipinitialspace=True), [])
        found += [cell if cell in labels else cell.strip() for cell in cells if cell.strip()]
    return found
