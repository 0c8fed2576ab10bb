"""The statements of a MATLAB or Python script. They are parsed, never run."""

from __future__ import annotations

import re
from collections.abc import Iterator

from robustmcp.io.limits import check_nesting
from robustmcp.model.errors import InputError

STRING = r"""(?<![\w\])}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_COMMENT = re.compile(rf"({STRING})|^[ \t]*%\{{[ \t]*$[\s\S]*?(?:^[ \t]*%\}}|\Z)|[%#].*", re.MULTILINE)
_BREAK = re.compile(rf"{STRING}|\.\.\.(?<!\.{{4}})[^\n\]]*+\n|(?<=[\]\d]),(?= *\w+ *=)|[\[\](){{}};\n]")


def without_comments(text: str) -> str:
    """The text without its comments, and with every line in its place."""
    return _COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)


def strings_of(value: str) -> tuple[str, ...] | None:
    """The strings in a literal that holds nothing else."""
    strings = re.findall(STRING, value)
    if not strings or re.sub(rf"{STRING}|\.\.\.|[\s,;\[\]{{}}()']", "", value):
        return None
    return tuple((text[1:-1].replace("''", "'") if text[0] == "'" else text[1:-1]).strip() for text in strings)


def statements(text: str) -> Iterator[tuple[int, str]]:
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
