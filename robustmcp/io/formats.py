"""Which format a file is in, and the reader for it. The content counts for more than the name."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import PurePath

from robustmcp.errors import InputError
from robustmcp.io.binary import (
    HDF5_MAGIC,
    NPY_MAGIC,
    damage_reported,
    mat_variables,
    mat_version,
    npy_variables,
    npz_variables,
    open_archive,
)
from robustmcp.io.cells import split_table
from robustmcp.io.edges import read_adjacency_list
from robustmcp.io.gml import read_gml
from robustmcp.io.graphml import read_graphml
from robustmcp.io.json_data import read_json
from robustmcp.io.labels import listed, quoted
from robustmcp.io.literals import UNNAMED, literal_variables
from robustmcp.io.market import read_market
from robustmcp.io.octave import octave_variables
from robustmcp.io.pajek import read_pajek
from robustmcp.io.source import Graph, Request, Source
from robustmcp.io.tables import read_delimited
from robustmcp.io.text import FilePath, decode
from robustmcp.io.variables import choose_matrix
from robustmcp.io.workbook import read_workbook

FORMATS = (
    *("matrix", "edges", "adjlist", "csv", "xlsx", "literal", "mat", "octave"),
    *("npy", "npz", "mtx", "json", "gml", "graphml", "gexf", "pajek"),
)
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
    r"^[ \t]*(?:(?:>>>? *|const +|Out ?\[\d+\][:=] *)?(?:[a-z_][\w.]*+[ \t]*(?:=|<-)[ \t]*)?(?:[\w.]*+\()?"
    r"(?:\[(?!,?\d+,?\] )|\{)[\s\[{]*+(?:[-+−.\d%]|nan|inf|np\.|$)|[a-z_][\w.]*+[ \t]*=[ \t]*(?:\.\.\.)?$)",
    re.IGNORECASE | re.MULTILINE,
)
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file: save it as .xlsx or CSV",
    b"Octave-1-": "in Octave's own binary format: save it with save -v7",
    HDF5_MAGIC: "HDF5, but not from MATLAB: save it as .mat (version 7 or 7.3) or .npy",
    b"\x80\x04\x95": "a pickle, which is never loaded: save the matrix with numpy.save",
    b"\x80\x05\x95": "a pickle, which is never loaded: save the matrix with numpy.save",
    b"PAR1": "a Parquet file: save it as CSV",
    b"version https://git-lfs": "only a Git LFS pointer: fetch the file itself with git lfs pull",
}
_HEAD = 200_000


def binary_format(data: bytes) -> str | None:
    """``mat``, ``npy``, ``npz`` or ``xlsx``; None for what may be text. Other binary files are refused."""
    if data.startswith(NPY_MAGIC):
        return "npy"
    if mat_version(data) or data.startswith(b"MATLAB 5.0 MAT"):
        return "mat"
    if data.startswith((b"PK\3\4", b"PK\5\6")):
        with damage_reported("zip, .npz or .xlsx"):
            members = open_archive(data).namelist()
        if "xl/workbook.xml" in members:
            return "xlsx"
        if any(member.endswith(".npy") for member in members):
            return "npz"
        if "content.xml" in members:
            raise InputError("this is an OpenDocument file: save it as .xlsx or CSV.")
        raise InputError(f"this is a zip archive of {listed(members, 4) or 'nothing'}: unpack it and name one file.")
    if data[257:262] == b"ustar":
        raise InputError("this is a tar archive: unpack it and name one file.")
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(f"this is {what}.")
    return None


def read_source(data: bytes, path: FilePath, request: Request, format: str | None = None) -> Source | Graph:
    """The matrix or network in the content of a file."""
    if format is not None:
        format = _ALIASES.get(format.lower(), format.lower())
        if format not in FORMATS:
            raise InputError(f"{quoted(format)} is not a format: choose among {listed(FORMATS, len(FORMATS))}.")
    meaning = format if format in ("matrix", "edges") else None if request.name == "A" else "matrix"
    binary = binary_format(data)
    if binary == "xlsx" and format in (None, "xlsx", "matrix", "edges"):
        return read_workbook(data, request, meaning)
    if binary and format not in (None, binary, "matrix") and (binary, format) != ("mat", "octave"):
        raise InputError(f"its format is {binary}, not {format}: leave out --format.")
    if binary == "mat":
        return choose_matrix(mat_variables(data), request, f"MATLAB {mat_version(data)} file".replace(" 5 ", " 5-7 "))
    if binary == "npz":
        return choose_matrix(npz_variables(data, request.name), request, "numpy .npz")
    if binary == "npy":
        request.refuse_var("a .npy file")
        return replace(
            choose_matrix(npy_variables(data), replace(request, var="the array"), "numpy .npy"), variable=None
        )
    if format in ("xlsx", "npy", "npz"):
        raise InputError(f"its format is not {format}: leave out --format.")
    text, guessed = decode(data)
    if not text or text.isspace():
        raise InputError("it is empty.")
    found = _read_text(text, _text_format(text, path, format), request, meaning)
    names = found.names if isinstance(found, Graph) else [*(found.row_names or ()), *(found.column_names or ())]
    if guessed and (odd := next((name for name in names if not name.isascii()), None)):
        guess = f"The file is not UTF-8, so labels such as {quoted(odd)} were read as Windows-1252."
        return replace(found, warnings=[*found.warnings, guess])
    return found


def _text_format(text: str, path: FilePath, format: str | None) -> str:
    if format not in (None, "matrix"):
        return format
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


def _read_text(text: str, format: str, request: Request, meaning: str | None) -> Source | Graph:
    if format in ("octave", "mat"):
        return choose_matrix(octave_variables(text), request, "Octave text")
    if format == "literal":
        source = choose_matrix(literal_variables(text), request, "pasted text")
        return replace(source, variable=None) if source.variable == UNNAMED else source
    if format == "adjlist":
        request.refuse_var("an adjacency list")
        return read_adjacency_list(split_table(text))
    readers = {"mtx": read_market, "json": read_json, "gml": read_gml, "pajek": read_pajek}
    if reader := (readers | {"graphml": read_graphml, "gexf": read_graphml}).get(format):
        return reader(text, request)
    return read_delimited(text, request, "edges" if format == "edges" else meaning)
