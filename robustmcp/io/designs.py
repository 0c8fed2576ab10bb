"""Saved designs. Each format holds the matrix in its usual way, and the rest of the record as notes beside it.

Files of every earlier `VERSION` must stay readable.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from scipy import sparse

from robustmcp.io.contents import Query
from robustmcp.io.formats.json import entry_matrix, parse_json
from robustmcp.io.formats.matlab import mat_variables
from robustmcp.io.formats.matrix_market import read_matrix_market
from robustmcp.io.formats.numpy_files import npz_variables
from robustmcp.io.labels import quoted
from robustmcp.io.numerals import parse_count
from robustmcp.io.output import atomic_path, check_output
from robustmcp.io.signatures import binary_format
from robustmcp.io.spreadsheet import label_of_cell, note_lines, parse_notes, spreadsheet_text
from robustmcp.io.state_space import choose_matrix
from robustmcp.io.tables.cells import split_table
from robustmcp.io.text import FilePath, decode, naming, read_bytes
from robustmcp.io.variables import Variables
from robustmcp.model.errors import InputError
from robustmcp.model.matrix import Matrix
from robustmcp.model.phrases import printable

VERSION = 1

_NOTES = "robustmcp_design"
_STAMP = re.compile(r"([#%]) robustmcp design version (\d{1,9}): ([BC]) (\d+ x \d+|none)")
_COLUMNS = ("state", "label", "input", "value")
_HEADLINE = ("status", "objective", "lower_bound", "margin")
_DENSE_CELLS = 10**6


@dataclass(frozen=True, eq=False)
class SavedDesign:
    """The matrix `name` (None if no design was found), its states' labels by index, and the rest of the record.

    `lost` holds the keys whose values another program has damaged.
    """

    name: str
    matrix: Matrix | None
    labels: Mapping[int, str]
    notes: dict[str, Any]
    lost: Sequence[str] = ()


def write_design(record: Mapping[str, Any], path: FilePath, *, labels: Sequence[str]) -> None:
    """Save a design's JSON record, atomically, in the format that the extension names.

    Parameters
    ----------
    record
        It holds ``B`` or ``C`` as ``shape``, ``rows``, ``cols`` and ``values``, or as None if there is no design.
    path
        Ends in .json, .csv, .npz, .mtx or .mat.
    labels
        Those of all the states.

    Examples
    --------
    >>> B = {"shape": [2, 1], "rows": [1], "cols": [0], "values": [1.0]}
    >>> write_design({"B": B, "failures": 0}, "design.csv", labels=["level", "flow"])
    """
    check_output(path)
    name = _matrix_name(record)
    entries = record.get(name)
    used = {int(i): labels[i] for i in sorted(set(entries["cols" if name == "C" else "rows"]))} if entries else {}
    suffix = Path(path).suffix.lower()
    notes = dict(record)
    if suffix != ".csv" and _placed_labels(record, set(used)) != used:
        notes["state_labels"] = used
    with atomic_path(path) as temporary:
        if suffix == ".json":
            temporary.write_text(json.dumps({"schema": VERSION} | notes) + "\n", encoding="utf-8")
            return
        if entries:
            places = list(zip(entries["rows"], entries["cols"], strict=True))
            notes[name] = "by row" if places == sorted(places) else "by column"
        if suffix in (".npz", ".mat"):
            _write_binary(temporary, name, entries, notes, labels)
        else:
            with temporary.open("w", encoding="utf-8", newline="") as stream:
                if suffix == ".csv":
                    _write_csv(stream, name, entries, notes, labels)
                else:
                    _write_market(stream, name, entries, notes)


def read_design(path: FilePath, *, encoding: str | None = None) -> dict[str, Any]:
    """The record that `write_design` saved, or that the command line printed as JSON.

    Returns
    -------
    dict
        Every key that was saved, with ``B`` or ``C`` as `write_design` takes it.

    Examples
    --------
    >>> write_design({"B": None, "tolerance": 0.001}, "design.mat", labels=["level", "flow"])
    >>> read_design("design.mat")
    {'B': None, 'tolerance': 0.001}
    """
    with naming(path):
        design = find_design(read_bytes(path), encoding)
        if design is None:
            raise InputError("it is not a saved design: write one with robustmcp solve -o.")
    record = {key: value for key, value in design.notes.items() if key != "state_labels"}
    if design.matrix is None:
        return record | {design.name: None}
    if isinstance(record.get(design.name), dict):
        return record
    values = design.matrix.values
    entries = (values if record.get(design.name) == "by row" else values.tocsc()).tocoo()
    lists = {"rows": entries.row.tolist(), "cols": entries.col.tolist(), "values": entries.data.tolist()}
    return record | {design.name: {"shape": list(design.matrix.shape), **lists}}


def find_design(data: bytes, encoding: str | None = None) -> SavedDesign | None:
    """The design in the content of a file; None if it is some other file."""
    binary = binary_format(data)
    if binary is not None:
        if binary not in ("mat", "npz") or _NOTES.encode() not in data:
            return None
        return _from_variables(data, binary)
    text = decode(data, encoding)[0]
    if stamp := _STAMP.search(text, 0, 1000):
        return _from_text(text, *stamp.groups())
    if text.lstrip().startswith("{") and '"schema"' in text:
        record = parse_json(text, spelled=False)
        name = _matrix_name(record)
        if "schema" in record and name in record and isinstance(record[name], dict | None):
            _check_version(record["schema"])
            return _design(name, None if record[name] is None else entry_matrix(record[name], name), record)
    return None


def _matrix_name(record: Mapping[str, Any]) -> str:
    return "C" if "C" in record and record.get("B") is None else "B"


def _check_version(version: Any) -> None:
    if str(version).removesuffix(".0") not in map(str, range(1, VERSION + 1)):
        raise InputError(f"this design has format version {quoted(str(version))}: upgrade robustmcp to read it.")


def _placed_labels(record: Mapping[str, Any], used: set[int]) -> dict[int, str]:
    """The labels that a record gives to the states that its matrix uses, if it gives all of them."""
    states, labels = record.get("states"), record.get("labels")
    if not (isinstance(states, list) and isinstance(labels, list) and all(isinstance(i, int) for i in states)):
        return {}
    placed = {state: str(label) for state, label in zip(states, labels, strict=False)}
    return placed if placed.keys() == used else {}


def _design(name: str, matrix: Matrix | None, notes: dict[str, Any]) -> SavedDesign:
    used = set() if matrix is None else set(matrix.values.nonzero()[name == "C"].tolist())
    stated = notes.get("state_labels")
    if isinstance(stated, dict):
        return SavedDesign(name, matrix, {i: str(stated[str(i)]) for i in used if str(i) in stated}, notes)
    return SavedDesign(name, matrix, _placed_labels(notes, used), notes)


def _write_binary(path: Path, name: str, entries: Any, notes: dict[str, Any], labels: Sequence[str]) -> None:
    arrays: dict[str, Any] = {_NOTES: json.dumps({"version": VERSION, "matrix": name, "record": notes})}
    arrays |= {key: notes[key] for key in _HEADLINE if notes.get(key) is not None}
    arrays["state_labels"] = np.array([printable(label) for label in labels])
    if entries:
        places = np.array(entries["rows"], np.int64), np.array(entries["cols"], np.int64)
        matrix = sparse.coo_array((np.array(entries["values"], np.float64), places), tuple(entries["shape"]))
        small = matrix.shape[0] * matrix.shape[1] <= _DENSE_CELLS
        if small or path.suffix.lower() == ".mat":
            arrays[name] = matrix.toarray() if small else matrix.tocsc()
        if path.suffix.lower() == ".npz":
            arrays |= {
                "format": "coo",
                "shape": matrix.shape,
                "row": matrix.row,
                "col": matrix.col,
                "data": matrix.data,
            }
    with path.open("wb") as stream:
        if path.suffix.lower() == ".npz":
            np.savez_compressed(stream, **arrays)
        else:
            from scipy.io import savemat

            savemat(stream, arrays)


def _from_variables(data: bytes, binary: str) -> SavedDesign | None:
    variables: Variables = mat_variables(data) if binary == "mat" else npz_variables(data, "the matrix")
    text = variables.get(_NOTES)
    if not (isinstance(text, tuple) and text):
        return None
    stored = parse_json(text[0], spelled=False)
    if isinstance(stored, dict):
        _check_version(stored.get("version"))
    if not (isinstance(stored, dict) and stored.get("matrix") in ("B", "C") and isinstance(stored.get("record"), dict)):
        raise InputError(f"its variable {_NOTES} is damaged: save the design again.")
    name, notes = stored["matrix"], stored["record"]
    if notes.get(name) is None:
        return _design(name, None, notes)
    var = "the matrix" if name not in variables and "the matrix" in variables else name
    return _design(name, choose_matrix(variables, Query(name, var), binary).matrix, notes)


def _comments(mark: str, name: str, entries: Any, notes: dict[str, Any]) -> Iterator[str]:
    size = "{} x {}".format(*entries["shape"]) if entries else "none"
    yield f"{mark} robustmcp design version {VERSION}: {name} {size}\n"
    yield from note_lines(mark, notes)


def _write_market(stream: TextIO, name: str, entries: Any, notes: dict[str, Any]) -> None:
    stream.write("%%MatrixMarket matrix coordinate real general\n")
    stream.writelines(_comments("%", name, entries, notes))
    entries = entries or {"shape": (0, 0), "rows": (), "cols": (), "values": ()}
    stream.write("{} {} {}\n".format(*entries["shape"], len(entries["values"])))
    for i, j, value in zip(entries["rows"], entries["cols"], entries["values"], strict=True):
        stream.write(f"{i + 1} {j + 1} {float(value)!r}\n")


def _write_csv(stream: TextIO, name: str, entries: Any, notes: dict[str, Any], labels: Sequence[str]) -> None:
    if not all(label.isascii() for label in labels):
        stream.write("\ufeff")  # without it, Excel reads UTF-8 in the local code page
    stream.writelines(_comments("#", name, entries, notes))
    stream.write(f"state,label,{'output' if name == 'C' else 'input'},value\n")
    if entries:
        states, channels = (entries["cols"], entries["rows"]) if name == "C" else (entries["rows"], entries["cols"])
        for state, channel, value in zip(states, channels, entries["values"], strict=True):
            stream.write(f"{state},{spreadsheet_text(labels[state])},{channel},{float(value)!r}\n")


def _from_text(text: str, mark: str, version: str, name: str, size: str) -> SavedDesign:
    _check_version(int(version))
    notes, lost = parse_notes(mark, text)
    if size == "none":
        return _design(name, None, notes)
    if mark == "%":
        return replace(_design(name, read_matrix_market(text, Query(name)).matrix, notes), lost=lost)
    rows = _csv_rows(text)
    if isinstance(notes.get("states"), list) and len(rows) < len(notes["states"]) and not text.endswith("\n"):
        raise InputError(f"it lists {len(rows)} of its {len(notes['states'])} entries: the file is cut short.")
    states, cells, channels, values = ([row[k] for row in rows] for k in range(4))
    places = {"rows": channels, "cols": states} if name == "C" else {"rows": states, "cols": channels}
    matrix = entry_matrix({"shape": size.split(" x "), "values": values, **places}, name)
    labels = {parse_count(state, "a state"): label_of_cell(cell) for state, cell in zip(states, cells, strict=True)}
    return SavedDesign(name, matrix, labels, notes, lost)


def _csv_rows(text: str) -> list[list[str]]:
    """The state, the label, the input or output, and the value of each entry."""
    table = split_table(text)
    for top, cells in enumerate(table.rows):
        titles = [cell.lower().replace("output", "input") for cell in cells]
        if set(_COLUMNS) <= set(titles):
            rows = [(i, cells) for i, cells in enumerate(table.rows) if i > top and any(cells)]
            if short := [i for i, cells in rows if len(cells) != len(titles)]:
                raise InputError(f"{table.place(short[0])} does not have the {len(titles)} cells of the header.")
            return [[cells[titles.index(title)] for title in _COLUMNS] for _, cells in rows]
    raise InputError(f"its header {','.join(_COLUMNS)} is missing: save the design again.")
