"""Systems from other packages' objects, recognized by what they offer, so that none of those packages is needed."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from robustmcp.model.errors import InputError
from robustmcp.model.matrix import Matrix, as_matrix
from robustmcp.model.network import apply_dynamics, network_matrix
from robustmcp.model.system import System


@dataclass(frozen=True, eq=False)
class Named:
    """Candidates from a file, with their names."""

    matrix: Matrix
    names: tuple[str, ...]


def candidate_labels(count: int) -> tuple[str, ...]:
    return tuple(f"c{k + 1}" for k in range(count))


def as_system(source: Any, E: Any = None, **network: Any) -> System:
    """From a matrix in any form, a pandas frame, a networkx graph, a state-space object or a System.

    `network` holds the keywords of `apply_dynamics`.
    """
    system = _recognize(source)
    if E is not None:
        system = replace(system, E=_square(E, "E", system.names))
    mass = system.E.T if system.E is not None and network.get("transpose") else system.E
    return replace(system, A=apply_dynamics(system.A, **network), E=mass)


def keys_of(source: Any) -> Sequence[Hashable]:
    """A graph's nodes or a frame's index, by which its user will name the states."""
    return list(source.nodes) if _is_graph(source) else list(source.index) if _is_frame(source) else []


def as_columns(data: Any, name: str, system: System, turned: bool) -> tuple[Matrix, tuple[str, ...] | None]:
    """A matrix with a row for each state, and its columns' names if it has any. `turned` data has a column for each."""
    data, names = (data.matrix, data.names) if isinstance(data, Named) else (data, None)
    if _is_frame(data):
        frame = data.T if turned else data
        matrix, names = as_matrix(_aligned(frame, name, system.names).to_numpy(), name), _names(frame.columns)
    elif hasattr(data, "to_frame"):
        matrix = as_matrix(_aligned(data.to_frame(), name, system.names).to_numpy(), name)
    else:
        matrix = as_matrix(data, name)
        is_vector = matrix.shape == (system.n, 1) and getattr(data, "ndim", 1) == 1 and not _is_nested(data)
        matrix = matrix.T if turned and not is_vector else matrix
    if matrix.shape[0] != system.n:
        raise InputError(
            f"{name} has {matrix.shape[0]} {'columns' if turned else 'rows'}, but A has {system.n} states."
        )
    return matrix, names


def _is_nested(data: Any) -> bool:
    return isinstance(data, Matrix) or (isinstance(data, list | tuple) and any(hasattr(row, "__len__") for row in data))


def _is_frame(source: Any) -> bool:
    return all(hasattr(source, name) for name in ("index", "columns", "to_numpy"))


def _is_graph(source: Any) -> bool:
    return all(hasattr(source, name) for name in ("nodes", "edges", "is_directed"))


def _recognize(source: Any) -> System:
    if isinstance(source, System):
        return source
    if isinstance(source, str | os.PathLike):
        raise InputError(f"A must be a matrix, not the name {os.fspath(source)!r}: read a file with read_system.")
    if _is_frame(source):
        names = _names(source.index) or _names(source.columns)
        return System(_square(source, "A", names), names=names)
    if _is_graph(source):
        return _from_graph(source)
    if all(hasattr(source, name) for name in "ABCD"):
        return _from_state_space(source)
    if hasattr(source, "den") or hasattr(source, "poles"):
        raise InputError("A transfer function has no states to place actuators on: give a state-space model.")
    return System(as_matrix(source, "A"))


def _names(index: Any) -> tuple[str, ...] | None:
    """A frame's labels, unless they only count from 0."""
    return None if list(index) == list(range(len(index))) else tuple(map(str, index))


def _aligned(frame: Any, name: str, labels: tuple[str, ...] | None) -> Any:
    """The frame with its rows in the order of the labels, if both have some."""
    own = _names(frame.index)
    if own is None or labels is None or own == labels or len(own) != len(labels):
        return frame
    if sorted(own) != sorted(labels):
        stray = next((label for label in own if label not in labels), None)
        raise InputError(
            f"{name} has the label {stray!r}, which is no state's." if stray else f"{name} repeats a label."
        )
    places = {label: place for place, label in enumerate(own)}
    return frame.iloc[[places[label] for label in labels]]


def _square(data: Any, name: str, labels: tuple[str, ...] | None) -> Matrix:
    if _is_frame(data):
        # Rows and columns may be named apart, as dx/dt and x are; then their order is all there is to go by.
        for _ in range(2):
            shares = labels is not None and not set(map(str, data.index)).isdisjoint(labels)
            data = (_aligned(data, name, labels) if shares else data).T
        data = data.to_numpy()
    return as_matrix(data, name)


def _from_graph(graph: Any) -> System:
    places = {node: place for place, node in enumerate(graph.nodes)}
    edges = list(graph.edges(data="weight", default=1))
    sources, targets = ([places[edge[end]] for edge in edges] for end in (0, 1))
    W = network_matrix(len(places), sources, targets, [edge[2] for edge in edges], directed=graph.is_directed())
    names = tuple(map(str, places))
    return System(W, names=names if len(set(names)) == len(names) else tuple(map(repr, places)), network=True)


def _from_state_space(model: Any) -> System:
    """python-control and scipy.signal both give continuous time a `dt` of 0 or None."""
    names, mass = getattr(model, "state_labels", None), getattr(model, "E", None)
    return System(
        as_matrix(model.A, "A"),
        None if mass is None else as_matrix(mass, "E"),
        as_matrix(model.B, "B"),
        as_matrix(model.C, "C"),
        names=tuple(map(str, names)) if names else None,
        discrete=bool(getattr(model, "dt", None)),
    )
