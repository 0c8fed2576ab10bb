"""A table read as a list of edges."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robustmcp.io.attributes import WEIGHT_NAMES, is_directed, parse_weights
from robustmcp.io.contents import Query, StoredNetwork
from robustmcp.io.labels import quoted, skipped_lines
from robustmcp.io.limits import check_shape
from robustmcp.io.numerals import is_numeral
from robustmcp.io.tables.cells import Table, commonest, filled_width, split_line
from robustmcp.model.errors import InputError
from robustmcp.model.phrases import listed

_END = r"(?:node|vertex|bus|gene|neuron)?(?:id|name|label)?"
_SOURCE = re.compile(
    rf"(?:source|src|from|f|origin|sender|tail|pre|parent|regulator|start|col|column){_END}|(?:node|vertex|id)[1a]"
)
_TARGET = re.compile(
    rf"(?:target|tgt|dst|dest|destination|to|t|receiver|head|post|child|end|row){_END}|(?:node|vertex|id)[2b]"
)
_NOT_WEIGHTS = re.compile(r"|id|key|label|type|year|date|.*time.*|ts|unixts")
_INTEGER = re.compile(r"[+-]?[0-9]{1,40}(?:\.0*)?|[0-9](?:\.[0-9]{1,20})?[eE]\+?[0-9]{1,2}")
_DECLARED = re.compile(
    r"%\s*(?:a?sym|bip)\s+\w*(?:weighted|signed|positive)|#\s*(?:(?:un)?directed graph|nodes:)", re.I
)
_SMALL = 5
_SAMPLE = 1000


@dataclass(frozen=True)
class _Columns:
    source: int = 0
    target: int = 1
    weight: int | None = None
    kind: int | None = None


def declares_edges(table: Table) -> bool:
    """Whether a header or a comment says that the table lists edges."""
    if any(_DECLARED.match(comment) for comment in table.comments[:20]):
        return True
    heads = [cells for cells in table.rows[:10] if _ends(cells)] + _commented_header(table)
    side = {next(filter(None, cells), "") for cells in table.rows[1:50]}
    for cells in heads:
        ends = _ends(cells) or ()
        # A matrix may have states called "start" and "end", but then they label its rows too, or head its entries.
        nodes = [_cell(row, j) for row in table.rows[:50] for j in ends if len(row) == len(cells)]
        entries = any(node[0] == "-" or "." in node.strip("0").rstrip(".") for node in nodes if is_numeral(node))
        if (
            not {cells[j] for j in ends} <= side
            and len(cells) < 50
            and not (entries and len(table.rows) <= len(cells) + 1)
        ):
            return True
    return False


def resembles_edges(table: Table) -> bool:
    """Whether a table without such a header has the look of an edge list."""
    if commonest(map(filled_width, table.rows[:_SAMPLE])) > 50:
        return False
    rows, _ = _edge_rows(_without_index(replace(table, rows=table.rows[:_SAMPLE])))
    width = commonest(map(len, rows.values()))
    pairs = [(cells[0], cells[1]) for cells in rows.values() if len(cells) > 1]
    widths = {*map(len, list(rows.values())[_node_count(rows) is not None :])}
    if width not in (2, 3) or (len(rows) <= _SMALL and _is_numeric(pairs) and widths != {width}):
        return False
    nodes = set(chain.from_iterable(pairs))
    connected = len({_integer(node) or node for node in nodes}) < 2 * len(pairs) or len(table.rows) > _SAMPLE
    if not _is_numeric(pairs):
        words = [sum(not is_numeral(pair[end]) for pair in pairs[:100]) for end in (0, 1)]
        weighted = all(len(cells) == 3 and is_numeral(cells[2]) for cells in rows.values())
        return 2 * min(words) >= len(pairs[:100]) and (connected or weighted or len(pairs) > _SMALL)
    if len(rows) <= _SMALL:
        zero_weight = any(cells[2:] == ["0"] for cells in rows.values())
        if zero_weight or len(set(pairs)) < len(pairs) or (pairs[0] == ("0", "1") and any(u == v for u, v in pairs)):
            return False
    return connected and all(_integer(node) is not None and node[0] != "-" for node in nodes)


def read_edges(table: Table, query: Query) -> StoredNetwork:
    """The network in a table with one edge on each row. A row with one cell is a node without edges."""
    table = _without_index(table)
    rows, above = _edge_rows(table)
    warnings: list[str] = []
    if not rows:
        raise InputError("it holds no edges: give a source and a target on each line.")
    header = _header(table, above, commonest(map(len, rows.values())))
    lone = _counted_nodes(table, rows, warnings) if header is None else []
    columns = _columns(header, list(rows.values()), query, warnings)
    if skipped := [i for i, cells in enumerate(table.rows) if i not in rows and any(cells) and cells is not header]:
        warnings.append(
            f"{len(skipped)} line(s) that are not edges were skipped, the first at {table.place(skipped[0])}."
        )
    if header is not None and not _ends(header):
        warnings += skipped_lines(
            [(table.place(i), " ".join(header)) for i in above[-1:] if any(map(is_numeral, header))]
        )
    edges, order = {}, []
    for i, cells in rows.items():
        u, v = _cell(cells, columns.source), _cell(cells, columns.target)
        if not u or (not v and columns.weight is not None and _cell(cells, columns.weight)):
            raise InputError(f"{table.place(i)}: the edge has no {'target' if u else 'source'} node.")
        if len(cells) > 3 and header is None and table.separator == " " and not is_numeral(cells[2]):
            raise InputError(f"{table.place(i)} has {len(cells)} cells: put quotes around names that hold spaces.")
        order += [u, v] if v else [u]
        if v:
            edges[i] = cells
    if alone := [i for i in rows if i not in edges]:
        warnings.append(f"{len(alone)} line(s) name a single node and no edge, the first at {table.place(alone[0])}.")
    sources = [cells[columns.source] for cells in edges.values()]
    targets = [cells[columns.target] for cells in edges.values()]
    if _is_bipartite(table.comments):
        sources, targets = [f"left {u}" for u in sources], [f"right {v}" for v in targets]
        order = sources + targets
    names, index = number_nodes(order + lone)
    warnings += _name_warnings(names)
    if header is None and len(edges) > 2 and not is_numeral(order[0]) and not {*order[:2]} & {*order[2:]}:
        ends = listed(order[:2], last=" and ")
        warnings.append(f"{ends} were read as an edge: if they are a header, call them source and target.")
    if hidden := [
        c for c in table.comments if re.match(r"[#%!]\w", c) and {*split_line(c, table.separator)} & index.keys()
    ]:
        warnings.append(f"The line {quoted(hidden[0])} was skipped as a comment: put quotes around it if it is a name.")
    weights = None
    if columns.weight is not None:
        lines = list(edges)
        tokens = [_cell(cells, columns.weight) for cells in edges.values()]
        weights = parse_weights(tokens, lambda k: table.place(lines[k], columns.weight), warnings)
    directed: Any = not _is_undirected(table.comments)
    if columns.kind is not None:
        directed = [is_directed(_cell(cells, columns.kind), directed, flag=False) for cells in edges.values()]
    warnings += _weight_warnings(weights) if header is None else []
    tails, heads = [index[u] for u in sources], [index[v] for v in targets]
    return StoredNetwork(f"{table.format}, edge list", names, tails, heads, weights, directed, warnings)


def plain_edges(values: NDArray[Any], head: Table) -> StoredNetwork | None:
    """The network in many rows of numbers; None if they, or the comments and first row in `head`, need `read_edges`."""
    header = [cells for cells in head.rows if _ends(cells)] or _commented_header(head)
    usual, notes = _Columns(weight=2 if values.shape[1] == 3 else None), list[str]()
    if _is_bipartite(head.comments) or len(values) - 1 in values[0, 1:] or values[:, :2].min() < 0:
        return None
    if header and (len(header[0]) != values.shape[1] or _columns(header[0], [], Query(), notes) != usual or notes):
        return None
    ends = values[:, :2].ravel().astype(np.int64, copy=False)
    if values.dtype != ends.dtype and (ends != values[:, :2].ravel()).any():
        return None
    if ends.max() < 8 * len(ends):  # a table of the ids is quicker than sorting them
        present = np.bincount(ends) > 0
        ids, index = np.flatnonzero(present), (np.cumsum(present) - 1)[ends]
    else:
        ids, index = np.unique(ends, return_inverse=True)
    weights = None if usual.weight is None else values[:, 2].astype(np.float64)
    names, directed = list(map(str, ids.tolist())), not _is_undirected(head.comments)
    warnings = [] if header else _weight_warnings(weights)
    return StoredNetwork(f"{head.format}, edge list", names, index[0::2], index[1::2], weights, directed, warnings)


def without_attributes(text: str, var: str | None) -> str:
    """The text with each attribute dictionary that networkx writes after an edge cut down to its weight."""
    if not re.search(r"[\s,;]\{(?:\}|')", text):
        return text
    weight = re.compile(rf"""['"]{re.escape(var or "weight")}['"]: (?:np\.\w+\()?([^,)}}]*+)""")
    lines = []
    for line in text.split("\n"):
        start = line.find("{")
        found = weight.search(line, start) if start > 0 else None
        lines.append(line if start <= 0 else line[:start] + (found[1] if found else ""))
    return "\n".join(lines)


def _key(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.lower())


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _ends(cells: Sequence[str]) -> tuple[int, int] | None:
    """The source and target columns, if this is a header that names them."""
    keys = [_key(cell) for cell in cells[:50]]
    # One letter is too little to go by, except in MATPOWER's fbus and tbus.
    source, target = ([j for j, key in enumerate(keys) if end.fullmatch(key) and key[1:]] for end in (_SOURCE, _TARGET))
    return (source[0], target[0]) if source and target and not any(map(is_numeral, cells[:50])) else None


def _commented_header(table: Table) -> list[list[str]]:
    width = commonest(map(len, table.rows[:100]))
    ways = (split_line(c.lstrip("#%/! "), s) for c in table.comments[:50] for s in (table.separator or " ", " ", ","))
    return [cells for cells in ways if len(cells) == width and _ends(cells)][-1:]


def _without_index(table: Table) -> Table:
    """The table without arrows between the ends, and without the row numbers that pandas and R put in front."""
    rows = table.rows
    if any(cells[1:2] in (["->"], ["→"], ["-->"]) for cells in rows[:10]):
        rows = [[cell for cell in cells if cell not in ("->", "→", "-->")] for cells in rows]
    if len(rows) > 1 and len(rows[0]) > 1 and not any(map(is_numeral, rows[0][:50])):
        numbered = [cells[0] for cells in rows[1:20]]
        counts = numbered in ([str(i + first) for i in range(len(numbered))] for first in (0, 1))
        if counts and not rows[0][0]:
            rows = [cells[1:] for cells in rows]
        elif counts and all(rows[0]) and len(rows[0]) == len(rows[1]) - 1 and _ends(rows[0]):
            rows = [rows[0], *(cells[1:] for cells in rows[1:])]
    while any(map(any, rows)) and not any(cells and cells[0] for cells in rows):
        indent = min(next(j for j, cell in enumerate(cells) if cell) for cells in rows if any(cells))
        rows = [cells[indent:] for cells in rows]
    return replace(table, rows=rows)


def _is_numeric(pairs: Sequence[Sequence[str]]) -> bool:
    sample = pairs[:: max(1, len(pairs) // 100)]
    return 2 * sum(all(map(is_numeral, pair[:2])) for pair in sample) > len(sample)


def _edge_rows(table: Table) -> tuple[dict[int, list[str]], list[int]]:
    """The rows that hold edges, without their empty ends, and the titles and header above them."""
    rows = {i: cells if cells[-1] else cells[: filled_width(cells)] for i, cells in enumerate(table.rows) if any(cells)}
    live = list(rows)
    width = commonest(map(len, rows.values()))
    start, end = 0, len(live)
    if named := [k for k, i in enumerate(live[:10]) if _ends(rows[i]) and len(rows[i]) >= min(width, 3) - 1]:
        start = named[0] + 1
    ends = _ends(rows[live[start - 1]]) if start else None
    if _is_numeric([[_cell(rows[i], j) for j in ends or (0, 1)] for i in live[start :: len(live) // _SAMPLE + 1]]):

        def is_note(cells: list[str]) -> bool:
            words = [not is_numeral(_cell(cells, j)) and bool(_cell(cells, j)) for j in ends or (0, 1)]
            return all(words) or (any(words) and len(cells) != width)

        while start < end and is_note(rows[live[start]]):
            start += 1
        while start < end and is_note(rows[live[end - 1]]):
            end -= 1
    elif not start:
        while start < end and len(rows[live[start]]) != width and not _is_edge_or_node(rows[live[start]]):
            start += 1
        if end - start > 1:
            top, below = rows[live[start]], rows[live[start + 1]]
            weight_title = len(top) > 2 and not is_numeral(top[2]) and is_numeral(_cell(below, 2))
            start += weight_title or top[:2] == ["V1", "V2"]
    return {i: rows[i] for i in live[start:end]}, live[:start]


def _is_edge_or_node(cells: list[str]) -> bool:
    return (len(cells) < 3 and " " not in cells[0]) or (len(cells) == 3 and is_numeral(cells[2]))


def _header(table: Table, above: list[int], width: int) -> list[str] | None:
    if above and (_ends(table.rows[above[-1]]) or filled_width(table.rows[above[-1]]) == width):
        return table.rows[above[-1]]
    return next(iter(_commented_header(table)), None)


def _node_count(rows: dict[int, list[str]]) -> tuple[int, int] | None:
    """The number of nodes and their first id, if the first row may count the nodes, or the nodes and the edges."""
    first, top = next(iter(rows.items()), (0, []))
    if len(rows) < 3 or len(top) > 3 or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in top):
        return None
    if len(top) > 1 and (int(top[-1]) != len(rows) - 1 or top[0] != top[-2]):
        return None
    ids = [_integer(node) for i, cells in rows.items() if i != first for node in cells[:2]]
    known = [node for node in ids if node is not None]
    n, base = int(top[0]), min(min(known, default=1), 1)
    return (n, base) if len(known) == len(ids) and base >= 0 and max(known) < n + base else None


def _counted_nodes(table: Table, rows: dict[int, list[str]], warnings: list[str]) -> list[str]:
    """Take a first row that counts the nodes out of `rows`, and return all the nodes that it counts."""
    if (count := _node_count(rows)) is None:
        return []
    (n, base), (first, top) = count, next(iter(rows.items()))
    if len(top) == commonest(map(len, rows.values())):
        warnings.append(f"The {table.place(first)} was read as an edge: delete it if it counts the nodes and edges.")
        return []
    check_shape(n, n)
    del rows[first]
    warnings.append(f"The {table.place(first)} was read as the number of nodes, {n}, counted from {base}.")
    return [str(node) for node in range(base, n + base)]


def _columns(header: list[str] | None, rows: list[list[str]], query: Query, warnings: list[str]) -> _Columns:
    def holds_numbers(j: int) -> bool:
        cells = [cells[j] for cells in rows if j < len(cells) and cells[j]][:100]
        return not rows or 2 * sum(map(is_numeral, cells)) >= max(len(cells), 1)

    if header is None:
        query.refuse_var("an edge list without a header")
        width = max(map(len, rows))
        weight = 2 if holds_numbers(2) else None
        if width > (used := 2 if weight is None else 3):
            warnings.append(f"The first two columns were read as the edge's ends, and those after {used} were ignored.")
        return _Columns(weight=weight)
    source, target = _ends(header) or (0, 1)
    others = {_key(cell): j for j, cell in enumerate(header) if j not in (source, target)}
    kind = others.get("type")
    if query.var is not None:
        if _key(query.var) not in others:
            raise InputError(f"it has no column {quoted(query.var)} of weights: its columns are {listed(header)}.")
        return _Columns(source, target, others[_key(query.var)], kind)
    weight = next((others[name] for name in WEIGHT_NAMES if name in others), None)
    numeric = [j for key, j in others.items() if not _NOT_WEIGHTS.fullmatch(key) and holds_numbers(j)]
    if weight is None and len(numeric) == 1:
        weight = numeric[0]
        warnings.append(f"The column {quoted(header[weight])} was read as the weights: `unweighted=True` ignores it.")
    elif weight is None and numeric:
        warnings.append(f"No weights were read: choose among {listed([header[j] for j in numeric])} with `var`.")
    return _Columns(source, target, weight, kind)


def _integer(node: str) -> int | None:
    if node.isdecimal() and len(node) <= 40:
        return int(node)
    value = Decimal(node) if _INTEGER.fullmatch(node) else None
    return int(value) if value is not None and value == int(value) else None


def number_nodes(mentions: list[str]) -> tuple[list[str], dict[str, int]]:
    """The names of the states, and each node's state: ascending for integer ids, else in order of appearance."""
    ids = {node: _integer(node) for node in dict.fromkeys(mentions)}
    numbers = {node: number for node, number in ids.items() if number is not None}
    if len(numbers) < len(ids):
        return list(ids), {node: i for i, node in enumerate(ids)}
    spelling = {
        number: node if re.fullmatch("0[0-9]+", node) else str(number) for node, number in reversed(numbers.items())
    }
    state = {number: i for i, number in enumerate(sorted(spelling))}
    return [spelling[number] for number in state], {node: state[number] for node, number in numbers.items()}


def _is_bipartite(comments: Sequence[str]) -> bool:
    """KONECT numbers each side of such a network from 1."""
    return any(re.match(r"%\s*bip\s", comment) for comment in comments[:1])


def _is_undirected(comments: Sequence[str]) -> bool:
    return any(re.match(r"%\s*(?:sym|bip)\s|#\s*undirected graph", comment, re.I) for comment in comments[:20])


def _name_warnings(names: list[str]) -> list[str]:
    """A warning about a node that looks like a slip: a word among numbers, or another node's name spelled anew."""
    words = [name for name in names if not name.lstrip("-").isdecimal()]
    if words and 4 * len(words) <= len(names):
        return [f"Most nodes are whole numbers, but {quoted(words[0])} is not: it was read as a node's name."]
    spellings: dict[str, str] = {}
    for name in words:
        other = spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other != name:
            return [f"{quoted(other)} and {quoted(name)} were read as two nodes: spell them alike if they are one."]
    return []


def _weight_warnings(weights: NDArray[Any] | None) -> list[str]:
    if weights is not None and len(weights) and 5e8 < weights.min() <= weights.max() < 3e9:
        return ["The third column was read as weights but looks like time stamps: `unweighted=True` ignores it."]
    return []
