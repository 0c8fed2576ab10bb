"""Input and output matrices, and candidates for them, fitted to the states of a system."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robustmcp.io.designs import SavedDesign, find_design
from robustmcp.io.formats import read_source
from robustmcp.io.labels import are_ordinals, distinct, listed, quoted, tidy
from robustmcp.io.source import Graph, Request
from robustmcp.io.systems import moved_rows
from robustmcp.io.text import FilePath, about, naming, read_bytes
from robustmcp.model.errors import InputError
from robustmcp.model.matrix import Matrix


def read_matrix(
    path: FilePath,
    *,
    name: str,
    var: str | None = None,
    labels: Sequence[str] | None = None,
    sensors: bool = False,
    warnings: list[str] | None = None,
) -> Matrix:
    """Read B (states × inputs) or C (outputs × states) from a matrix file or a saved design.

    Parameters
    ----------
    name, sensors
        C is read if `name` is ``C`` or `sensors` is set, and otherwise B.
    var
        The variable or sheet, if it is not called B or C.
    labels
        The system's. States that the file names are matched to them, and those that it leaves out get zeros. A single
        row or column is turned to fit.
    warnings
        A list to which anything that had to be assumed is added.
    """
    return _read(path, Request("C" if sensors or name == "C" else "B", var, labels), warnings)[0]


def read_candidates(
    path: FilePath, *, labels: Sequence[str] | None, sensors: bool = False, warnings: list[str] | None = None
) -> tuple[Matrix, tuple[str, ...] | None]:
    """Read a matrix as `read_matrix` does, with the names of its columns (rows, for sensors) if the file has them."""
    return _read(path, Request("C" if sensors else "B", None, labels), warnings)


def _read(path: FilePath, request: Request, warnings: list[str] | None) -> tuple[Matrix, tuple[str, ...] | None]:
    sensors = request.name == "C"
    with naming(path):
        data = read_bytes(path)
        if request.var is None and (design := find_design(data)):
            return _from_design(design, request), None
        source = read_source(data, path, request)
        if isinstance(source, Graph):
            raise InputError(f"this is a network, but {request.name} must be a matrix.")
        if warnings is not None:
            warnings += [about(path, warning) for warning in source.warnings]
        matrix, states, channels = source.matrix, source.row_names, source.column_names
        if sensors:
            matrix, states, channels = matrix.T, channels, states
        if 0 in matrix.shape:
            raise InputError(f"{request.name} is empty.")
        if (labels := request.labels) is not None:
            named_across = channels and set(channels) == set(labels) and not set(states or ()) & set(labels)
            if (named_across and not are_ordinals(labels)) or matrix.shape == (1, len(labels)) != (1, 1):
                matrix, states, channels = matrix.T, channels, states
            matrix = _fitted(matrix, states and distinct(states), request)
        return matrix.T if sensors else matrix, distinct(channels) if channels else None


def _are_default(labels: Sequence[str]) -> bool:
    return are_ordinals(labels) and labels[0] == "x1"


def _fitted(matrix: Matrix, states: Sequence[str] | None, request: Request) -> Matrix:
    """The matrix, which has a row for each of `states`, with a row for each of the system's."""
    labels, count = request.labels or (), matrix.shape[0]
    if states:
        known = set(labels)
        unknown = [state for state in states if state not in known]
        if not unknown:
            return moved_rows(matrix, states, labels)
        unnamed = len(unknown) == count and _are_default(labels)
        if not (are_ordinals(states) or unnamed):
            raise InputError(
                f"{quoted(unknown[0])} is not a state of the system, whose states are {listed(labels, 6)}."
            )
    if count != len(labels):
        lines = "column(s)" if request.name == "C" else "row(s)"
        hint = " Transpose it." * (matrix.shape[1] == len(labels))
        raise InputError(f"{request.name} has {count} {lines}, but the system has {len(labels)} states.{hint}")
    return matrix


def _from_design(design: SavedDesign, request: Request) -> Matrix:
    if design.name != request.name:
        kind, advice = ("sensors", "pass") if design.name == "C" else ("actuators", "leave out")
        raise InputError(f"this is a design of {kind}: {advice} --sensors.")
    if design.matrix is None:
        raise InputError(f"it holds no {design.name}: the solve that wrote it found no design.")
    if request.labels is None:
        return design.matrix
    matrix = _fitted(design.matrix.T if design.name == "C" else design.matrix, None, request)
    used = np.unique(matrix.values.nonzero()[0]).tolist()
    stored = {i: design.labels[i] for i in used if i in design.labels}
    if len(set(stored.values())) == len(used) and any(request.labels[i] != label for i, label in stored.items()):
        stored = {i: tidy(label) for i, label in stored.items()}
        unknown = sorted(set(stored.values()).difference(request.labels))
        if not unknown:
            matrix = moved_rows(matrix, [stored.get(i, "") for i in range(matrix.shape[0])], request.labels)
        elif not _are_default(request.labels) and any(label != f"x{i + 1}" for i, label in stored.items()):
            raise InputError(f"{quoted(unknown[0])} is not a state of the system: the design was made for another one.")
    return matrix.T if design.name == "C" else matrix
