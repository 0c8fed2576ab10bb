"""Adjacency lists, as networkx writes them."""

from __future__ import annotations

from itertools import chain

from robustmcp.io.contents import Query, StoredNetwork
from robustmcp.io.tables.cells import split_table
from robustmcp.io.tables.nodes import number_nodes


def read_adjacency_list(text: str, query: Query) -> StoredNetwork:
    """The network in text whose lines each hold a node and then the nodes that it drives."""
    query.refuse_var("an adjacency list")
    table = split_table(text)
    rows = [[cell for cell in cells if cell] for cells in table.rows]
    names, index = number_nodes(list(chain.from_iterable(rows)))
    sources = [index[cells[0]] for cells in rows for _ in cells[1:]]
    targets = [index[node] for cells in rows for node in cells[1:]]
    return StoredNetwork(f"{table.format}, adjacency list", names, sources, targets, None, True)
