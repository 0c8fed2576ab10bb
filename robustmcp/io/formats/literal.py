"""Matrices pasted from MATLAB, numpy, Julia or Mathematica. They are parsed, never evaluated."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from robustmcp.io.contents import Query, StoredMatrix
from robustmcp.io.labels import quoted
from robustmcp.io.limits import check_nesting
from robustmcp.io.numerals import is_numeral, parse_numbers
from robustmcp.io.tables.matrix import dense_matrix
from robustmcp.io.variables import Unusable, Variables, choose_matrix
from robustmcp.model.errors import InputError, SizeLimitError
from robustmcp.model.matrix import Matrix

_UNNAMED = "the matrix"
_STRING = r"""(?<![\w\])}.'])'[^'\n]*+'|"[^"\n]*+\""""
_COMMENT = re.compile(rf"({_STRING})|^[ \t]*%\{{[ \t]*$[\s\S]*?(?:^[ \t]*%\}}|\Z)|[%#].*", re.MULTILINE)
_BREAK = re.compile(rf"{_STRING}|\.\.\.(?<!\.{{4}})[^\n\]]*+\n|(?<=[\]\d]),(?= *\w+ *=)|[\[\](){{}};\n]")
_ASSIGNMENT = re.compile(r"(?:const\s+)?([A-Za-z_][\w.]*+)\s*+(?::[^=\n]*+)?(=(?!=)|<-)")
_CHANGE = re.compile(r"([A-Za-z_][\w.]*+)\s*+(?:[(\[][^=]*[)\]]\s*+)?[-+*/@.]*+=(?!=)")
_WRAPPER = re.compile(r"(?:\w+\.)*(?:array|asarray|matrix|Matrix|mat|tensor|sparse|double|DataFrame)\s*\((.*)\)", re.S)
_DTYPE = re.compile(r",\s*+(?:(?:dtype|shape)\s*=.*|float|int)\s*$", re.S)
_CELL = re.compile(r"\.\.\.[^\n]*+\n|[\[\]{};\n]|[^\s,\[\]{};]+?(?=\.\.\.|[\s,\[\]{};]|\Z)|,\s*+,")
_SCALAR_CALL = re.compile(r"(?:np\.(?:float|int)\d*|Fraction|Rational)\(([^(),]*+)(?:, *([^(),]*+))?\)")

_Row = list[tuple[int, str]]


def read_literals(text: str, query: Query) -> StoredMatrix:
    """The matrix in pasted text or in a script."""
    source = choose_matrix(_variables(text), query, "pasted text")
    return replace(source, variable=None) if source.variable == _UNNAMED else source


def _variables(text: str) -> Variables:
    """The variables that are given as literals. One that is computed or changed afterwards is `Unusable`."""
    text = _COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
    text = re.sub(r"(?m)^[ \t]*(?:>>>?|julia>|Out ?\[\d+\][:=]|In ?\[\d+\]:=?)", "", text)
    variables: Variables = {}
    statements = list(_statements(text))
    for k, (line, statement) in enumerate(statements):
        if assignment := _ASSIGNMENT.match(statement):
            name, value = assignment[1], statement[assignment.end() :]
        elif change := _CHANGE.match(statement):
            variables[change[1]] = Unusable(f"is changed on line {line}, and code is never run: save the result")
            continue
        elif re.match(r"[\[{][^=]*+$|(?:\w+\.)*(?:array|[mM]atrix|tensor)\(", statement):
            waiting = k and re.fullmatch(r"([\w.]+)\s*=", statements[k - 1][1])
            name, value = (waiting[1], statement) if waiting else (_UNNAMED, statement)
            if waiting:
                del variables[name]
        else:
            continue
        try:
            if name in variables:
                raise InputError(f"line {line} gives it a second value: keep one.")
            variables[name] = _value(value, line) if value.strip() else _displayed(statements, k + 1)
        except SizeLimitError:
            raise
        except InputError as error:
            variables[name] = Unusable(f"cannot be read: {str(error).rstrip('.')}")
    return variables


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement with its first line. One ends at a semicolon, a comma or a line end outside brackets."""
    depth = start = 0
    line = 1
    for match in _BREAK.finditer(text + "\n"):
        mark = match[0]
        if mark in ("[", "(", "{"):
            check_nesting(depth := depth + 1)
        elif mark in ("]", ")", "}"):
            if not depth:
                line += text.count("\n", start, match.start())
                raise InputError(f"line {line}: {mark} closes a bracket that was never opened.")
            depth -= 1
        elif mark in (";", ",", "\n") and not depth:
            if statement := text[start : match.start()].strip():
                yield line, statement
            line += text.count("\n", start, match.end())
            start = match.end()
    if depth:
        raise InputError(f"line {line}: a bracket is never closed: the text is cut short.")


def _value(text: str, line: int) -> Matrix | tuple[str, ...]:
    text = re.sub(r"^\s*\.\.\.[^\n]*", "", text)
    line += text.count("\n", 0, len(text) - len(text.lstrip()))
    text = text.strip().rstrip(",")
    strings = re.findall(_STRING, text)
    if strings and not re.sub(rf"{_STRING}|\.\.\.|[\s,;\[\]{{}}()']", "", text):
        return tuple(string[1:-1].strip() for string in strings)
    transposed = re.search(r"(?<=[\])])(?:\.?'|\.T)$", text)
    text = text[: transposed.start()] if transposed else text
    if wrapper := _WRAPPER.fullmatch(text):
        text = _DTYPE.sub("", wrapper[1]).strip()
    if is_numeral(text):
        return _matrix([[(line, text)]])
    if not (text[:1] in ("[", "{") and text[-1:] in ("]", "}")):
        raise InputError(f"line {line}: {quoted(text)} is an expression, and code is never run: write out the numbers.")
    text = _SCALAR_CALL.sub(lambda call: "/".join(filter(None, call.groups())), text)
    matrix = _matrix(_rows(re.sub(r"(?<=[\d.]) ?/ ?(?=\d)", "/", text), line))
    return matrix.T if transposed else matrix


def _rows(text: str, line: int) -> list[_Row]:
    """The rows of ``[1 2; 3 4]``, or of ``[[1, 2], [3, 4]]``, in which a line end means nothing."""
    nested = bool(re.match(r"[\[{]\s*[\[{]", text))
    if nested and (cut := re.search(r"\.\.\.\s*[,\]\d-]", text)):
        line += text.count("\n", 0, cut.start())
        raise InputError(f"line {line}: '...' stands for entries that were not printed: save it with numpy.save.")
    rows: list[_Row] = [[]]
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


def _displayed(statements: list[tuple[int, str]], start: int) -> Matrix:
    """What MATLAB shows under ``A =``: perhaps a common factor, then the columns in blocks."""
    blocks: list[list[_Row]] = [[]]
    factor = None
    for k in range(start, len(statements)):
        line, statement = statements[k]
        if scale := re.fullmatch(r"(1\.0*e[+-]\d{1,3})\s*\*", statement):
            factor = Decimal(scale[1])
        elif re.match(r"Columns? \d", statement):
            blocks.append([])
        elif is_numeral(statement.split()[0]):
            blocks[-1].append([(line, cell) for cell in re.split(r"[\s,]+", statement.rstrip(","))])
        else:
            break
    blocks = [block for block in blocks if block]
    if len({len(block) for block in blocks}) != 1:
        raise InputError(f"line {statements[start - 1][0]}: no whole matrix follows the equals sign.")
    rows = [[cell for part in parts for cell in part] for parts in zip(*blocks, strict=True)]
    if factor is not None:
        rows = [[(line, f"{cell}e{factor.adjusted()}") for line, cell in row] for row in rows]
    return _matrix(rows)


def _matrix(rows: list[_Row]) -> Matrix:
    cells = [cell for row in rows for cell in row]
    values = parse_numbers([token for _, token in cells], lambda k: f"line {cells[k][0]}", [])
    for k, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(f"line {row[0][0]}: row {k + 1} has {len(row)} entries, but row 1 has {len(rows[0])}.")
    return dense_matrix(values.reshape(len(rows), len(rows[0]) if rows else 0))
