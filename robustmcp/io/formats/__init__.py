"""Which format a file is in, and the reader for it. The content counts for more than the name.

A reader is imported when its format turns up, so that a small table does not wait for the others.
"""

from __future__ import annotations

import importlib
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from robustmcp.io.contents import Query, StoredMatrix, StoredNetwork
from robustmcp.io.encodings import check_encoding
from robustmcp.io.labels import listed, quoted
from robustmcp.io.signatures import binary_format
from robustmcp.io.text import FilePath, decode
from robustmcp.model.errors import InputError

_READERS = {
    "matrix": "delimited.read_delimited",
    "edges": "delimited.read_delimited",
    "csv": "delimited.read_delimited",
    "adjlist": "adjacency_list.read_adjacency_list",
    "xlsx": "xlsx.read_workbook",
    "literal": "literal.read_literals",
    "mat": "matlab.read_mat",
    "octave": "octave.read_octave",
    "npy": "numpy_files.read_npy",
    "npz": "numpy_files.read_npz",
    "mtx": "matrix_market.read_matrix_market",
    "json": "json.read_json",
    "gml": "gml.read_gml",
    "graphml": "graphml.read_graphml",
    "gexf": "graphml.read_graphml",
    "pajek": "pajek.read_pajek",
}
FORMATS = tuple(_READERS)
"""The names for ``--format``. ``csv`` is any delimited text; ``matrix`` and ``edges`` also say what its rows mean."""

_ALIASES = {"edgelist": "edges", "tsv": "csv", "txt": "csv", "net": "pajek", "paj": "pajek", "m": "literal"}
_BY_SUFFIX = {".edges": "edges", ".edgelist": "edges", ".edge": "edges", ".el": "edges", ".ncol": "edges"}
_BY_SUFFIX |= {".adjlist": "adjlist", ".m": "literal", ".py": "literal", ".jl": "literal"}
_BY_SUFFIX |= {".json": "json", ".gml": "gml", ".graphml": "graphml", ".paj": "pajek", ".mtx": "mtx"}
_SIGNS = {
    "mtx": r"^[ \t]*%+[ \t]*MatrixMarket\s",
    "octave": r"^[ \t]*[#%] *name: .*\s+[#%] *type: ",
    "graphml": r"\A\s*<[?!a-z]",
    "pajek": r"^[ \t]*\*(?:vertices[ \t]+\d|network\b|partition\b)",
    "gml": r"^(?:[ \t]*|Creator .*\s)graph\s*\[",
    "json": r'\A\s*(?:\[\s*)?\{\s*["}]',
}
_LITERAL = re.compile(
    r"^[ \t]*+(?!\[[^\s,;\[\]]*+\][,;\t ]*+[^\n])"  # a unit such as [1/s] begins a row of a table
    r"(?:(?:>>>? *|const +|Out ?\[\d+\][:=] *)?(?:[a-z_][\w.]*+[ \t]*(?:=|<-)[ \t]*)?(?:[\w.]*+\()?"
    r"(?:\[(?!,?\d+,?\] )|\{)[\s\[{]*+(?:[-+−.\d%]|nan|inf|np\.|$)|[a-z_][\w.]*+[ \t]*=[ \t]*(?:\.\.\.)?$)"
    r"|[;,] *+[a-z_][\w.]*+ *+= *+\[",
    re.IGNORECASE | re.MULTILINE,
)
_HEAD = 30_000


def read_contents(data: bytes, path: FilePath, query: Query, format: str | None = None) -> StoredMatrix | StoredNetwork:
    """The matrix or network in the content of a file."""
    check_encoding(query.encoding)
    if format is not None:
        format = _ALIASES.get(format.lower(), format.lower())
        if format not in FORMATS:
            raise InputError(f"{quoted(format)} is not a format: choose among {listed(FORMATS, len(FORMATS))}.")
    if format in ("matrix", "edges") or query.name != "A":
        query = replace(query, meaning=format or "matrix")
    binary = binary_format(data)
    if binary is not None:
        if format not in (None, binary, "matrix") and (binary, format) not in (("mat", "octave"), ("xlsx", "edges")):
            raise InputError(f"its format is {binary}, not {format}: leave out --format.")
        return _reader(binary)(data, query)
    if format in ("xlsx", "npy", "npz"):
        raise InputError(f"its format is not {format}: leave out --format.")
    text, guessed = decode(data, query.encoding)
    if not text or text.isspace():
        raise InputError("it is empty.")
    format = _text_format(text, path, format)
    found = _reader(format)(text, replace(query, meaning="edges") if format == "edges" else query)
    if not guessed:
        return found
    names = found.names if isinstance(found, StoredNetwork) else [*(found.row_names or ()), *(found.column_names or ())]
    if odd := next((name for name in names if not guessed.isdisjoint(name)), None):
        guess = f"The file is not UTF-8, so labels such as {quoted(odd)} were read as Windows-1252."
        return replace(found, warnings=[*found.warnings, guess])
    return found


def _text_format(text: str, path: FilePath, format: str | None) -> str:
    if format not in (None, "matrix"):
        return "octave" if format == "mat" else format
    head = text[:_HEAD]
    for name, sign in _SIGNS.items():
        if re.search(sign, head, re.IGNORECASE | re.MULTILINE):
            return name
    if re.match(r"\s*(?:strict\s+)?(?:di)?graph\b[^\n]*\{", head):
        raise InputError("this is a Graphviz file: export the network as GraphML, GML or an edge list.")
    suffix = PurePath(re.sub(r"\.(?:gz|bz2|xz)$", "", os.fspath(path).lower())).suffix
    if suffix == ".sif":
        raise InputError("this is a Cytoscape SIF file: export the network as GraphML or an edge list.")
    by_name = _BY_SUFFIX.get(suffix, "csv")
    if by_name in ("csv", "literal"):
        return "literal" if _LITERAL.search(head) or (by_name == "literal" and "=" in head) else "csv"
    return "csv" if format == "matrix" and by_name in ("edges", "adjlist") else by_name


def _reader(format: str) -> Callable[[Any, Query], StoredMatrix | StoredNetwork]:
    module, function = _READERS[format].split(".")
    return getattr(importlib.import_module(f"{__name__}.{module}"), function)
