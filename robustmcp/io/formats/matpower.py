"""MATPOWER cases as networks: the buses, joined by the branches in service. A case file is parsed, never run."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robustmcp.io.contents import Query, StoredNetwork
from robustmcp.io.labels import quoted
from robustmcp.io.numerals import parse_numbers
from robustmcp.io.scripts import statements, strings_of, without_comments
from robustmcp.io.variables import Variables, shape_of, stored_matrix
from robustmcp.model.errors import InputError
from robustmcp.model.phrases import listed

_COLUMNS = {
    "bus": {"BUS_I": 0, "BUS_TYPE": 1},
    "branch": {"F_BUS": 0, "T_BUS": 1, "BR_R": 2, "BR_X": 3, "BR_STATUS": 10},
}
"""The columns that can be needed, by MATPOWER's names for them."""
_WEIGHTS = {"r": "BR_R", "x": "BR_X", "susceptance": "BR_X"}
_ISOLATED = 4
_FIELD = re.compile(r"""(?:\w++\.|\w++\[["'])?(bus_name|bus|branch)(?:["']\])?\s*+([(\[{][^=]*?[)\]}])?\s*+=(?!=)""")
_TABLE = re.compile(r"(?:[\w.]*array\()?\s*\[(.*)\]\)?", re.S)
_MATPOWER_NAME = re.compile(r"[A-Z][A-Z_]*+")


@dataclass(frozen=True)
class _Table:
    """The bus or the branch table. A column is parsed when it is asked for, so the others may hold anything."""

    name: str
    width: int
    cells: Callable[[int], NDArray[Any]]
    place: Callable[[int], str]

    def column(self, title: str) -> NDArray[np.float64]:
        index = _COLUMNS[self.name][title]
        if index >= self.width:
            raise InputError(f"its {self.name} table has {self.width} column(s), but {title} is column {index + 1}.")
        return self.cells(index).astype(np.float64)


def read_matpower(text: str, query: Query) -> StoredNetwork:
    """The network in the text of a case, of version 1 or 2 or from PYPOWER."""
    values: dict[str, tuple[int, str]] = {}
    for line, statement in statements(without_comments(text)):
        if field := _FIELD.match(statement):
            name, value = field[1], statement[field.end() :].strip()
            if name in values and not (field[2] and _is_harmless(name, field[2], value, query)):
                raise InputError(
                    f"line {line} changes its {name} table, and code is never run: write the case with savecase."
                )
            values.setdefault(name, (line, statement if field[2] else value))
        elif values and re.match(r"[mp]pc\s*=(?!=)", statement):
            raise InputError(f"line {line} changes the case, and code is never run: write the case with savecase.")
    if missing := [name for name in _COLUMNS if name not in values]:
        raise InputError(f"it has no table mpc.{missing[0]}: a MATPOWER case needs mpc.bus and mpc.branch.")
    names = strings_of(values["bus_name"][1]) or () if "bus_name" in values else None
    bus, branch = (_text_table(name, *values[name]) for name in _COLUMNS)
    return _network("MATPOWER case", bus, branch, names, query.var)


def saved_case(variables: Variables, query: Query) -> StoredNetwork | None:
    """The network of the case among the variables of a .mat file; None if some other matrix is meant."""
    scopes = [name[:-3] for name in variables if re.fullmatch(r"(?:.*\.)?bus", name)]
    scopes = [scope for scope in scopes if all(len(shape_of(variables.get(scope + t)) or ()) == 2 for t in _COLUMNS)]
    named = [scope for scope in scopes if scope == f"{query.var}."]
    wanted = query.var in _WEIGHTS and query.var not in variables if query.var else "A" not in variables
    if query.name != "A" or not (named or (scopes and wanted)):
        return None
    if len(scopes := named or scopes) > 1:
        raise InputError(f"it holds the cases {listed([scope[:-1] for scope in scopes])}: choose one with `var`.")
    bus, branch = (_array_table(name, variables[scopes[0] + name]) for name in _COLUMNS)
    names = variables.get(f"{scopes[0]}bus_name")
    names = names if isinstance(names, tuple) else None
    return _network("MATPOWER case in a MATLAB file", bus, branch, names, None if named else query.var)


def _is_harmless(name: str, index: str, value: str, query: Query) -> bool:
    """Whether an assignment to part of a table leaves the columns alone that are read. Many cases convert units so."""
    columns = re.fullmatch(r"[(\[][^,]*+,([\w\s,\[\]]++)[)\]]|\(.*,\s*+(\w++)\s*+\)", index.replace("])", "] )"))
    if name not in _COLUMNS or columns is None or value == "[]":
        return False
    used = {title: k for title, k in _COLUMNS[name].items() if title not in ("BR_R", "BR_X") or query.var}
    return all(
        int(word) - (index[0] == "(") not in used.values()
        if word.isdecimal()
        else _MATPOWER_NAME.fullmatch(word) and word not in used
        for word in re.findall(r"\w{1,40}", columns[1] or columns[2])
    )


def _text_table(name: str, line: int, value: str) -> _Table:
    body = _TABLE.fullmatch(value)
    if body is None:
        raise InputError(f"line {line}: its {name} table is computed, and code is never run: write it with savecase.")
    rows, lines = [], []
    text = re.sub(r"\.\.\.[^\n]*+\n", "\v", body[1]).translate(str.maketrans(",[]", "  ;"))
    for joined in text.split("\n"):
        for part in joined.split(";"):
            if cells := part.split():
                rows.append(cells)
                lines.append(line)
        line += 1 + joined.count("\v")
    if odd := next((k for k, cells in enumerate(rows) if len(cells) != len(rows[0])), None):
        raise InputError(f"line {lines[odd]} has {len(rows[odd])} entries, but line {lines[0]} has {len(rows[0])}.")

    def place(k: int) -> str:
        return f"line {lines[k]}"

    width = len(rows[0]) if rows else 1 + max(_COLUMNS[name].values())
    return _Table(name, width, lambda j: parse_numbers([cells[j] for cells in rows], place, []), place)


def _array_table(name: str, array: Any) -> _Table:
    def cells(j: int) -> NDArray[Any]:
        column = array.tocsc()[:, [j]] if hasattr(array, "tocsc") else array[:, j]
        return stored_matrix(column, f"column {j + 1} of {name}").matrix.toarray().ravel()

    return _Table(name, array.shape[1], cells, lambda k: f"row {k + 1} of {name}")


def _network(format: str, bus: _Table, branch: _Table, names: Sequence[str] | None, var: str | None) -> StoredNetwork:
    warnings: list[str] = []
    numbers = bus.column("BUS_I").tolist()
    row_of: dict[float, int] = {}
    for row, number in enumerate(numbers):
        if not number.is_integer():
            raise InputError(f"{bus.place(row)}: the number of a bus must be whole, not {number:g}.")
        if row_of.setdefault(number, row) != row:
            raise InputError(f"{bus.place(row)}: an earlier bus has the number {number:.0f} too.")
    labels = [f"{number:.0f}" for number in numbers]
    if names is not None and len(names) != len(labels):
        warnings.append(f"bus_name is not a list of {len(labels)} names, so the buses go by their numbers.")
    elif names is not None:
        labels = _bus_labels(names, labels)
    ends = np.zeros((2, len(in_service := branch.column("BR_STATUS") > 0)), np.int64)
    for side, title in enumerate(("F_BUS", "T_BUS")):
        for k, number in enumerate(branch.column(title).tolist()):
            if number not in row_of:
                raise InputError(f"{branch.place(k)}: the branch ends at bus {number:.12g}, which the case lacks.")
            ends[side, k] = row_of[number]
    live = bus.column("BUS_TYPE") != _ISOLATED
    kept = np.flatnonzero(in_service & live[ends].all(axis=0))
    if not live.all():
        warnings.append(f"{(~live).sum()} bus(es) of type 4, isolated, were left out, as MATPOWER leaves them.")
    if len(kept) < len(in_service):
        warnings.append(f"{len(in_service) - len(kept)} branch(es) are out of service and were left out.")
    sources, targets = (np.cumsum(live) - 1)[ends[:, kept]]
    labels = [label for label, used in zip(labels, live, strict=True) if used]
    return StoredNetwork(format, labels, sources, targets, _weights(branch, kept, var), False, warnings)


def _bus_labels(names: Sequence[str], numbers: list[str]) -> list[str]:
    """The names, with the number for one that is blank and beside one that several buses share."""
    counts = Counter(names)
    return [
        number if not name else name if counts[name] == 1 else f"{name} ({number})"
        for name, number in zip(names, numbers, strict=True)
    ]


def _weights(branch: _Table, kept: NDArray[np.intp], var: str | None) -> NDArray[Any] | None:
    if var is None:
        return None
    if var not in _WEIGHTS:
        raise InputError(f"its branches have no weight {quoted(var)}: `var` is one of {listed(_WEIGHTS, last=' or ')}.")
    values = branch.column(_WEIGHTS[var])[kept]
    if var != "susceptance":
        return values
    if (vanishing := np.abs(values) < np.finfo(np.float64).tiny).any():
        raise InputError(f"{branch.place(int(kept[vanishing.argmax()]))}: the reactance is 0, so 1/x is not finite.")
    return 1 / values
