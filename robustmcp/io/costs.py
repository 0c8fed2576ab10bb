"""The cost of an actuator or a sensor on each state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from robustmcp.errors import InputError
from robustmcp.io.cells import Table, split_table
from robustmcp.io.formats import binary_format, read_source
from robustmcp.io.json_data import parse_json
from robustmcp.io.labels import are_ordinals, listed, quoted
from robustmcp.io.numerals import is_numeral, parse_numbers
from robustmcp.io.source import Graph, Request
from robustmcp.io.text import FilePath, decode, naming, read_bytes
from robustmcp.io.workbook import read_sheets

_Pair = tuple[str, str, str]
"""The place in the file, the label and the cost."""


def read_costs(path: FilePath, labels: Sequence[str]) -> NDArray[np.float64]:
    """Read one cost for each state: a row or a column in the states' order, or pairs of a label and a cost.

    Raises
    ------
    InputError
        If a state is unknown, repeated or missing, or a cost is negative or not finite.
    """
    with naming(path):
        data = read_bytes(path)
        pairs = _pairs(data, labels)
        costs = _vector(data, path, labels) if pairs is None else _by_label(pairs, labels)
        if (costs < 0).any():
            state = int(np.argmax(costs < 0))
            raise InputError(f"the cost of {quoted(labels[state])} is {costs[state]:g}: costs must not be negative.")
        return costs


def _pairs(data: bytes, labels: Sequence[str]) -> list[_Pair] | None:
    """The costs in a table or a JSON object; None for a file that holds a plain vector in some other form."""
    binary = binary_format(data)
    if binary == "xlsx":
        sheets = read_sheets(data)
        named = [table for name, table in sheets.items() if len(sheets) == 1 or name.lower() in ("cost", "costs")]
        if len(named) != 1:
            raise InputError(f"its sheets are {listed(list(sheets))}: call one of them costs.")
        return _table_pairs(named[0], labels)
    text = "" if binary else decode(data)[0]
    if text.lstrip().startswith("{"):
        members = parse_json(text, spelled=True)
        scalars = not any(isinstance(cost, list | dict) for cost in members.values())
        return [(quoted(label), label, str(cost)) for label, cost in members.items()] if scalars else None
    if binary or "MatrixMarket" in text[:100] or "# type: " in text[:1000] or _is_bracketed(text):
        return None
    table = split_table(text)
    states = set(labels)
    if table.separator == "," and len(labels) > 2 and not all(cells[0] in states for cells in table.rows[1:]):
        column = split_table(text, ";")  # one column with decimal commas
        if sum(len(cells) == 1 and is_numeral(cells[0]) for cells in column.rows) == len(labels):
            firsts = [cells[0] for cells in table.rows if is_numeral(cells[0])]
            table = table if are_ordinals(firsts) else column
    return _table_pairs(table, labels)


def _is_bracketed(text: str) -> bool:
    code = "".join(line for line in text.split("\n") if not line.lstrip().startswith(("#", "%")))
    return "[" in code and code.rstrip("; \t')").endswith("]")


def _table_pairs(table: Table, labels: Sequence[str]) -> list[_Pair]:
    states = set(labels)
    rows = [(i, [cell for cell in cells if cell]) for i, cells in enumerate(table.rows) if any(cells)]
    start = next((k for k, (_, cells) in enumerate(rows) if is_numeral(cells[-1]) or cells[0] in states), len(rows))
    if len(rows) > 1 and len(labels) > 1 and all(map(is_numeral, rows[-1][1])):
        (_, header), (i, last) = rows[-2:]
        if len(header) == len(last) == len(labels) and not any(map(is_numeral, header)) and start >= len(rows) - 2:
            names = header if states & set(header) else labels
            return [(table.place(i), name, cost) for name, cost in zip(names, last, strict=True)]
        if len(rows) == 2 and len(last) == len(header) > 2 and set(header) == states:
            return [(table.place(i), name, cost) for name, cost in zip(header, last, strict=True)]
    rows = rows[start:]
    if len(rows) == len(labels) + 1 and rows[0][1] == ["0"] and len(rows[-1][1]) == 2:  # pandas' header for a Series
        rows = rows[1:]
    if len(rows) == 1 and len(rows[0][1]) == len(labels) and is_numeral(rows[0][1][0]):
        rows = [(rows[0][0], [cell]) for cell in rows[0][1]]
    if all(len(cells) == 1 for _, cells in rows) or (len(rows) == 1 and len(rows[0][1]) > 2):
        if (count := sum(len(cells) for _, cells in rows)) != len(labels):
            raise InputError(f"it holds {count} cost(s), but the system has {len(labels)} states.")
        return [(table.place(i), label, cells[0]) for label, (i, cells) in zip(labels, rows, strict=True)]
    pairs = []
    for i, cells in rows:
        if len(cells) < 2 or (len(cells) > 2 and table.separator != " "):
            raise InputError(f"{table.place(i)} has {len(cells)} cell(s): give a label and a cost.")
        pairs.append((table.place(i), " ".join(cells[:-1]), cells[-1]))
    return pairs


def _by_label(pairs: list[_Pair], labels: Sequence[str]) -> NDArray[np.float64]:
    position = {label: i for i, label in enumerate(labels)}
    names = [name for _, name, _ in pairs]
    if len(names) == len(labels) and are_ordinals(names) and position.keys().isdisjoint(names):
        names = list(labels)
    costs = np.full(len(labels), np.nan)
    values = parse_numbers([cost for _, _, cost in pairs], lambda k: pairs[k][0], [])
    for (place, _, _), name, value in zip(pairs, names, values, strict=True):
        if name not in position:
            raise InputError(f"{place}: {quoted(name)} is not a state. The states are {listed(labels, 6)}.")
        if not np.isnan(costs[position[name]]):
            raise InputError(f"{place}: {quoted(name)} has a cost already.")
        costs[position[name]] = value
    if missing := [labels[i] for i in np.flatnonzero(np.isnan(costs))]:
        raise InputError(f"it gives no cost for {listed(missing, 6)}: every state needs one.")
    return costs


def _vector(data: bytes, path: FilePath, labels: Sequence[str]) -> NDArray[np.float64]:
    source = read_source(data, path, Request("cost", None, labels))
    if isinstance(source, Graph) or sorted(source.matrix.shape) != [1, len(labels)]:
        raise InputError(f"it must hold one row or column of {len(labels)} costs, one for each state.")
    return source.matrix.toarray().ravel()
