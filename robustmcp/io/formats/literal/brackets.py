"""Matrices as they are typed: ``[1 2; 3 4]``, ``np.array([[1, 2], [3, 4]])`` and the like."""

from __future__ import annotations

import re
from typing import Any

from numpy.typing import NDArray

from robustmcp.io.labels import quoted
from robustmcp.io.numerals import is_numeral, parse_numbers
from robustmcp.io.scripts import strings_of
from robustmcp.io.tables.matrix import dense_matrix
from robustmcp.model.errors import InputError
from robustmcp.model.matrix import Matrix

_WRAPPER = re.compile(r"(?:\w+\.)*(?:array|asarray|matrix|Matrix|mat|tensor|sparse|double|DataFrame)\s*\((.*)\)", re.S)
_DTYPE = re.compile(r",\s*+(?:(?:dtype|shape)\s*=.*|float|int)\s*$", re.S)
_CELL = re.compile(r"\.\.\.[^\n]*+\n|[\[\]{};\n]|[^\s,\[\]{};]+?(?=\.\.\.|[\s,\[\]{};]|\Z)|,\s*+,")
_SCALAR_CALL = re.compile(r"(?:np\.(?:float|int)\d*|Fraction|Rational)\(([^(),]*+)(?:, *([^(),]*+))?\)")

Row = list[tuple[int, str]]
"""The line and the text of each entry."""


def literal_value(text: str, line: int) -> Matrix | tuple[str, ...]:
    """The matrix or the strings that `text` spells. It begins on `line`."""
    text = re.sub(r"^\s*\.\.\.[^\n]*", "", text)
    line += text.count("\n", 0, len(text) - len(text.lstrip()))
    text = text.strip().rstrip(",")
    if strings := strings_of(text):
        return strings
    transposed = re.search(r"(?<=[\])])(?:\.?'|\.T)$", text)
    text = text[: transposed.start()] if transposed else text
    if wrapper := _WRAPPER.fullmatch(text):
        text = _DTYPE.sub("", wrapper[1]).strip()
    if is_numeral(text):
        return dense_matrix(row_values([[(line, text)]]))
    if not (text[:1] in ("[", "{") and text[-1:] in ("]", "}")):
        raise InputError(f"line {line}: {quoted(text)} is an expression, and code is never run: write out the numbers.")
    text = _SCALAR_CALL.sub(lambda call: "/".join(filter(None, call.groups())), text)
    matrix = dense_matrix(row_values(_rows(re.sub(r"(?<=[\d.]) ?/ ?(?=\d)", "/", text), line)))
    return matrix.T if transposed else matrix


def _rows(text: str, line: int) -> list[Row]:
    """The rows of ``[1 2; 3 4]``, or of ``[[1, 2], [3, 4]]``, in which a line end means nothing."""
    nested = bool(re.match(r"[\[{]\s*[\[{]", text))
    if nested and (cut := re.search(r"\.\.\.\s*[,\]\d-]", text)):
        line += text.count("\n", 0, cut.start())
        raise InputError(f"line {line}: '...' stands for entries that were not printed: save it with numpy.save.")
    rows: list[Row] = [[]]
    depth = 0
    for token in _CELL.findall(text):
        if token in ("[", "{"):
            depth += 1
        elif token in ("]", "}", ";") or (token == "\n" and not nested):
            depth -= token in "]}"
            rows.append([])
        elif token[0] == ",":
            raise InputError(f"line {line}: an entry is missing between two commas.")
        elif token != "\n" and not token.startswith("..."):
            if depth != 1 + nested:
                raise InputError(f"line {line}: {quoted(token)} stands outside the rows: write out the numbers.")
            rows[-1].append((line, token))
        reopened = token in ("[", "{") and depth == 1 and any(rows)
        if depth > 1 + nested or reopened or (token == ";" and depth > 1):
            raise InputError(f"line {line}: the brackets are not those of one plain matrix: write out its rows.")
        line += token.count("\n")
    return [row for row in rows if row]


def row_values(rows: list[Row]) -> NDArray[Any]:
    """The numbers in rows of equal length."""
    cells = [cell for row in rows for cell in row]
    values = parse_numbers([token for _, token in cells], lambda k: f"line {cells[k][0]}", [])
    for k, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(f"line {row[0][0]}: row {k + 1} has {len(row)} entries, but row 1 has {len(rows[0])}.")
    return values.reshape(len(rows), len(rows[0]) if rows else 0)
