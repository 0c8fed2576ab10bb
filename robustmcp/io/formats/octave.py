"""The text format that Octave's ``save`` writes by default."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from robustmcp.io.contents import Contents, Query
from robustmcp.io.formats.matlab.version5 import gather_strings
from robustmcp.io.limits import check_nesting, check_shape
from robustmcp.io.numerals import parse_count, parse_numbers
from robustmcp.io.state_space import choose_plants
from robustmcp.io.variables import Unusable, Variables
from robustmcp.model.errors import InputError
from robustmcp.model.matrix import Matrix, as_matrix, summed_entries

_KEYWORD = re.compile(r"\s*[#%]\s*(\w+):(.*)")


@dataclass
class _Block:
    """One ``# name:`` line and what follows it."""

    name: str
    line: int
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, str]] = field(default_factory=list)

    def count(self, keyword: str) -> int:
        return parse_count(self.keywords.get(keyword, ""), f"line {self.line}: the {keyword} of {self.name}")

    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.keywords and self.rows:
            return tuple(parse_count(size, f"line {self.rows[0][0]}: a size") for size in self.rows[0][1].split()[:32])
        return (self.count("rows"), self.count("columns")) if "rows" in self.keywords else (1, 1)


def read_octave(text: str, query: Query) -> Contents:
    """The matrix in Octave text."""
    blocks: list[_Block] = []
    for number, line in enumerate(text.split("\n"), 1):
        keyword = _KEYWORD.match(line)
        if keyword and keyword[1] == "name":
            blocks.append(_Block(keyword[2].strip(), number))
        elif blocks and keyword:
            blocks[-1].keywords[keyword[1]] = keyword[2].strip()
        elif (
            blocks
            and line.strip()
            and (line.lstrip()[0] not in "#%" or "string" in blocks[-1].keywords.get("type", ""))
        ):
            blocks[-1].rows.append((number, line))
    variables: Variables = {}
    queue = iter(blocks)
    for block in queue:
        _read(block, block.name, queue, variables, 0)
    return choose_plants(variables, query, "Octave text")


def _read(block: _Block, name: str, queue: Iterator[_Block], variables: Variables, depth: int) -> None:
    check_nesting(depth)
    kind = block.keywords.get("type", "").removeprefix("global ")
    if kind in ("cell", "struct", "scalar struct", "class"):
        count = math.prod(block.shape()) if kind == "cell" else block.count("length")
        for k in range(count):
            if (member := next(queue, None)) is None:
                raise InputError(f"line {block.line}: {name} lacks some of its members: the file is cut short.")
            inner = f"{name}{{{k + 1}}}" if kind == "cell" else f"{name}.{member.name}"
            # Octave wraps each field of a struct array or an object in a cell, even if there is only one.
            if kind in ("struct", "class") and member.keywords.get("type") == "cell" and member.shape() == (1, 1):
                member = next(queue, member)
            _read(member, inner, queue, variables, depth + 1)
        if kind == "cell":
            gather_strings(variables, name, count)
    elif "string" in kind:
        variables[name] = tuple(line.strip() for _, line in block.rows) or ("",)
    else:
        try:
            variables[name] = _matrix(block, kind)
        except InputError as error:
            variables[name] = Unusable.because(error)


def _matrix(block: _Block, kind: str) -> Any:
    if not re.search("matrix|scalar|bool", kind) or "complex" in kind:
        raise InputError(f"line {block.line}: its type is {kind or 'missing'}, not a real matrix.")
    shape = block.shape()
    if len(shape) < 2:
        raise InputError(f"line {block.line}: it has {len(shape)} dimensions.")
    layout = kind.removeprefix("float ").split()[0]
    check_shape(shape[0], math.prod(shape[1:]), dense=layout not in ("sparse", "diagonal", "permutation"))
    cells = [(line, cell) for line, row in block.rows["ndims" in block.keywords :] for cell in row.split()]
    values = parse_numbers([cell for _, cell in cells], lambda k: f"line {cells[k][0]}", [])
    expected = math.prod(shape)
    if layout == "permutation":
        shape = (expected := block.count("size"),) * 2
    elif layout in ("sparse", "diagonal"):
        expected = 3 * block.count("nnz") if layout == "sparse" else min(shape)
    if len(values) != expected:
        raise InputError(f"line {block.line}: it should have {expected} numbers but has {len(values)}.")
    if kind.startswith("float ") and np.abs(values).max(initial=0) <= np.finfo(np.float32).max:
        values = values.astype(np.float32)
    if layout == "sparse":
        return _placed(block, shape, values[0::3], values[1::3], values[2::3])
    counting = np.arange(1, len(values) + 1)
    if layout == "diagonal":
        return _placed(block, shape, counting, counting, values)
    if layout == "permutation":
        matrix = _placed(block, shape, values, counting, np.ones(len(values)))
        return matrix if block.keywords.get("orient") == "c" else matrix.T
    return values.reshape(shape, order="F" if "ndims" in block.keywords else "C")


def _placed(block: _Block, shape: tuple[int, ...], rows: Any, columns: Any, values: Any) -> Matrix:
    for indices, size in zip((rows, columns), shape, strict=True):
        if ((indices < 1) | (indices > size) | (indices % 1 != 0)).any():
            raise InputError(f"line {block.line}: it has an index outside 1 to {size}.")
    places = rows.astype(np.int64) - 1, columns.astype(np.int64) - 1
    if values.dtype == np.float32:
        return as_matrix(sparse.coo_array((values, places), shape), block.name)
    return summed_entries((shape[0], shape[1]), *places, values)
