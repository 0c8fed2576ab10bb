"""Delimited text and sheets: whether a table is a matrix or an edge list, and the quick ways to read either."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from robustmcp.errors import InputError, SizeLimitError
from robustmcp.io.cells import Table, guess_separator, split_table
from robustmcp.io.edges import declares_edges, plain_edges, read_edges, resembles_edges, without_attributes
from robustmcp.io.grid import dense_matrix, doubts, read_grid
from robustmcp.io.numerals import load_plain
from robustmcp.io.source import Graph, Request, Source

_LEADING_COMMENTS = re.compile(r"(?:[ \t]*+(?:[#%][^\n]*+)?\n)*+")
_LONG = 50
"""A table of two or three columns and more rows than this cannot be a square matrix under some titles."""
_ASSUMED_EDGES = "The table is not square, so it was read as an edge list: pass --format edges to confirm that."


def read_delimited(text: str, request: Request, meaning: str | None) -> Source | Graph:
    """The matrix or network in delimited text. `meaning` is ``matrix``, ``edges``, or None to tell from the content."""
    if request.var is None and (found := _read_plain(text, request, meaning)) is not None:
        return found
    if (cut := without_attributes(text, request.var)) is not text and meaning != "matrix":
        return read_edges(split_table(cut), replace(request, var=None))
    return read_table(split_table(text), request, meaning)


def read_table(table: Table, request: Request, meaning: str | None) -> Source | Graph:
    """The matrix or network in a table of cells."""
    if meaning == "edges" or (meaning is None and declares_edges(table)):
        return read_edges(table, request)
    plausible = meaning is None and resembles_edges(table)
    if not plausible or len(table.rows) <= _LONG:
        try:
            source = read_grid(table, request, guess=not plausible)
        except InputError as error:
            if not plausible or isinstance(error, SizeLimitError):
                raise
        else:
            rows, columns = source.matrix.shape
            if not plausible or (rows == columns > 1):
                request.refuse_var("a table")
                return _with_doubt(source, plausible and source.row_names is None and source.column_names is None)
            if rows < columns and source.row_names is None:
                return source
    graph = read_edges(table, request)
    numbered = len(table.rows) <= _LONG and graph.names[0].isdecimal()
    return replace(graph, warnings=[_ASSUMED_EDGES, *graph.warnings]) if numbered else graph


def _with_doubt(source: Source, resembles: bool) -> Source:
    ends = source.matrix.toarray()[:, :2] if resembles else None
    if ends is None or (ends[:, 0] == ends[:, 1]).any() or not source.matrix.toarray()[:, 2:].all():
        return source
    if np.array_equal(np.unique(ends), np.arange(1, 1 + len(np.unique(ends)))) or (len(ends) > 2 and ends.max() > 1):
        doubt = "The table is square, so it was read as a matrix: pass --format edges if it is an edge list."
        return replace(source, warnings=[*source.warnings, doubt])
    return source


def _read_plain(text: str, request: Request, meaning: str | None) -> Source | Graph | None:
    """A large table of nothing but ordinary numbers under comments, without an object for each cell."""
    comments = _LEADING_COMMENTS.match(text)
    start = comments.end() if comments else 0
    body = text[start:]
    if body.count("\n") <= _LONG:
        return None
    first = body[: body.index("\n")]
    separator = guess_separator([first])
    head = split_table(text[:start] + first, separator)
    delimiter = None if separator in " \t" and "\t\t" not in body else separator.strip(" ") or None
    if not head.rows:
        return None
    if len(head.rows[0]) in (2, 3) and meaning != "matrix":
        # An id such as 007 keeps its spelling, which an integer would lose.
        values = None if re.search(r"[\s,;|]0[0-9]", body[:10000]) else load_plain(body, delimiter, np.int64)
        return None if values is None or len(values) <= _LONG else plain_edges(values, head)
    if meaning == "edges" or (meaning is None and declares_edges(head)):
        return None
    values = load_plain(body, delimiter)
    if values is None or values.shape[1] != len(head.rows[0]) or not request.fits(*values.shape):
        return None
    return Source(dense_matrix(values), head.format, warnings=doubts(values))
