"""JSON: nested lists, named matrices, the layouts of pandas, and node-link networks."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from robustmcp.io.attributes import Element, is_directed, network_of
from robustmcp.io.contents import Contents, Query, StoredMatrix, StoredNetwork
from robustmcp.io.labels import quoted
from robustmcp.io.limits import MAX_NESTING, check_nesting, check_shape
from robustmcp.io.numerals import is_numeral, parse_count, parse_numbers
from robustmcp.io.state_space import choose_plants
from robustmcp.io.tables.matrix import dense_matrix
from robustmcp.io.variables import UNNAMED, Unusable, Variables
from robustmcp.model.errors import InputError, SizeLimitError
from robustmcp.model.matrix import Matrix, summed_entries


def parse_json(text: str, *, spelled: bool) -> Any:
    """The document. With `spelled`, numbers stay as they are written, so that none is rounded."""
    number = str if spelled else None
    try:
        return json.loads(text, parse_int=number, parse_float=number, parse_constant=number, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg}).") from None
    except RecursionError:
        check_nesting(MAX_NESTING + 1)
    except InputError:
        raise
    except ValueError:
        raise SizeLimitError("it holds an integer beyond the limit on the number of digits.") from None


def read_json(text: str, query: Query) -> Contents:
    """The matrix or network in JSON text."""
    document = parse_json(text, spelled=True)
    lists = {key for key, value in document.items() if isinstance(value, list)} if isinstance(document, dict) else set()
    if lists & {"links", "edges"} and query.name not in lists:
        return _node_link(document, query)
    if frame := _frame(document):
        query.refuse_var("a JSON table")
        rows, row_names, column_names = frame
        return StoredMatrix(_dense(rows, "the table"), "JSON", None, row_names, column_names)
    variables: Variables = {}
    _collect(document, "", variables, 0)
    return choose_plants(variables, query, "JSON")


def entry_matrix(entries: dict[str, Any], name: str) -> Matrix:
    """The matrix of an object with ``shape`` and the lists ``rows``, ``cols`` and ``values``, counted from 0."""
    shape, rows, columns, values = (entries.get(key) for key in ("shape", "rows", "cols", "values"))
    if not (isinstance(shape, list) and isinstance(rows, list) and isinstance(columns, list)):
        raise InputError(f"{name} needs the lists shape, rows, cols and values.")
    if not isinstance(values, list) or len(shape) != 2 or not len(rows) == len(columns) == len(values):
        raise InputError(f"{name} needs two sizes, and equally many rows, cols and values.")
    height, width = (parse_count(str(size), f"a size of {name}") for size in shape)
    check_shape(height, width)
    indices = [[parse_count(str(index), f"an index of {name}") for index in axis] for axis in (rows, columns)]
    if values and (max(indices[0]) >= height or max(indices[1]) >= width):
        raise InputError(f"{name} has an index outside its shape {height}×{width}: indices count from 0.")
    numbers = parse_numbers([_spelling(value) for value in values], lambda k: f"value {k + 1} of {name}", [])
    return summed_entries((height, width), np.array(indices[0], np.int64), np.array(indices[1], np.int64), numbers)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise InputError(f"the key {quoted(key)} appears twice in one object: keep one.")
        members[key] = value
    return members


def _spelling(value: Any) -> str:
    if isinstance(value, list | dict):
        return "[...]"
    return "null" if value is None else str(value).strip()


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and all(
        isinstance(row, list) and row and not isinstance(row[0], dict) for row in value
    )


def _dense(rows: list[Any], name: str) -> Matrix:
    width = len(rows[0]) if rows and isinstance(rows[0], list) else 0
    for k, row in enumerate(rows):
        if not isinstance(row, list) or len(row) != width:
            raise InputError(f"row {k + 1} of {name} is not a list of {width} entries, as row 1 is.")
    tokens = [_spelling(value) for row in rows for value in row]
    values = parse_numbers(tokens, lambda k: f"row {k // width + 1}, column {k % width + 1}", [])
    return dense_matrix(values.reshape(len(rows), width))


def _frame(document: Any) -> tuple[list[Any], list[str] | None, list[str]] | None:
    """The rows, row labels and column labels of what ``DataFrame.to_json`` writes."""
    if isinstance(document, dict) and all(isinstance(document.get(key), list) for key in ("columns", "data")):
        index, columns, rows = document.get("index"), document["columns"], document["data"]
        if not _is_rows(rows) or any(len(row) != len(columns) for row in rows):
            raise InputError(f"each row of its data must be a list of {len(columns)} entries, one for each column.")
        labels = list(map(_spelling, index)) if isinstance(index, list) and len(index) == len(rows) else None
        return rows, labels, list(map(_spelling, columns))
    parts = list(document.values()) if isinstance(document, dict) else document
    if not (isinstance(parts, list) and parts and all(isinstance(part, dict) and part for part in parts)):
        return None
    keys = list(parts[0])
    if any(part.keys() != parts[0].keys() or any(isinstance(v, list | dict) for v in part.values()) for part in parts):
        return None
    if isinstance(document, list):
        return [[part[key] for key in keys] for part in parts], None, keys
    return [[part[key] for part in parts] for key in keys], keys, list(document)


def _collect(value: Any, name: str, variables: Variables, depth: int) -> None:
    check_nesting(depth)
    name_shown = name or UNNAMED
    try:
        if isinstance(value, dict) and {"shape", "rows", "cols"} <= value.keys():
            variables[name_shown] = entry_matrix(value, name_shown)
        elif isinstance(value, dict):
            for key, member in value.items():
                _collect(member, f"{name}.{key}" if name else key, variables, depth + 1)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for k, member in enumerate(value, 1):
                _collect(member, f"{name}({k})", variables, depth + 1)
        elif _is_rows(value) and value and isinstance(value[0][0], list):
            for k, member in enumerate(value, 1):
                _collect(member, f"{name or 'A'}({k})", variables, depth + 1)
        elif isinstance(value, list) and value and isinstance(value[0], list):
            variables[name_shown] = _dense(value, name_shown)
        elif isinstance(value, bool):
            variables[name_shown] = np.array(value)
        elif value is not None:
            tokens = [_spelling(item) for item in (value if isinstance(value, list) else [value])]
            named = any(
                word in name.rpartition(".")[2].lower()
                for word in ("name", "label", "state", "node", "inputs", "outputs")
            )
            numeric = not named and (not tokens or any(map(is_numeral, tokens)))
            variables[name_shown] = _dense([[token] for token in tokens], name_shown) if numeric else tuple(tokens)
    except SizeLimitError:
        raise
    except InputError as error:
        variables[name_shown] = Unusable.because(error)


def _node_link(document: dict[str, Any], query: Query) -> StoredNetwork:
    def element(kind: str, k: int, item: Any, keys: tuple[str, ...]) -> Element:
        if not isinstance(item, dict):
            item = dict(zip(keys, item if isinstance(item, list) else [item], strict=False))
        renamed = {"from": "source", "to": "target"}
        attributes = {renamed.get(key, key.lower()): _name(value) for key, value in item.items() if value is not None}
        return Element(f"{kind} {k + 1}", attributes)

    if not isinstance(document.get("nodes", []), list):
        raise InputError("its network is not in node-link form: save it with networkx.node_link_data.")
    nodes = [element("node", k, node, ("id",)) for k, node in enumerate(document.get("nodes", []))]
    links = document["links"] if isinstance(document.get("links"), list) else document["edges"]
    edges = [element("edge", k, edge, ("source", "target", "weight")) for k, edge in enumerate(links)]
    ends = {edge.attributes.get(end) for edge in edges for end in ("source", "target")}
    by_name = bool(ends) and ends <= {node.attributes.get("name") for node in nodes}
    for k, node in enumerate(nodes):  # D3 refers to nodes by their position, or by name
        node.attributes.setdefault("id", node.attributes.get("name", "") if by_name else str(k))
    directed = is_directed(_spelling(document.get("directed")), True)
    return network_of("JSON node-link", nodes, edges, directed=directed, query=query)


def _name(value: Any) -> str:
    """The text of an attribute. networkx writes a node that is a tuple as a list."""
    return f"({', '.join(map(_spelling, value))})" if isinstance(value, list) else _spelling(value)
