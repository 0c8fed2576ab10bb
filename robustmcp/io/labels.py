"""Labels that come from files, made distinct and safe to show."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence

from robustmcp.model.phrases import printable as printable


def quoted(text: str) -> str:
    """A piece of a file, short and safe enough for a one-line message."""
    return f"'{printable(text[:40])}{'...' if len(text) > 40 else ''}'"


def listed(items: Sequence[str], most: int = 12) -> str:
    """``a, b and c``, cut short after `most` items."""
    shown = [printable(item[:80]) for item in items[:most]]
    if len(items) > most:
        shown.append(f"{len(items) - most} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def tidy(text: str) -> str:
    """The text with one spelling for what looks alike: composed accents, plain spaces and no invisible marks."""
    if text.isascii():
        return text
    text = re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", text))
    return re.sub(r"\xa0(?<!\d\xa0)|\xa0(?!\d{3})", " ", text)  # between digits it may group thousands


def distinct(labels: Iterable[str]) -> tuple[str, ...]:
    """The labels, with ``x3`` for a blank third one and ``a#2`` for the second ``a``."""
    names = list(labels)
    if not all(names) or not "".join(names).isascii():
        names = [tidy(label) or f"x{i + 1}" for i, label in enumerate(names)]
    taken = set(names)
    if len(taken) == len(names):
        return tuple(names)
    copies: dict[str, int] = {}
    for i, name in enumerate(names):
        copies[name] = copies.get(name, 0) + 1
        if copies[name] > 1:
            while f"{name}#{copies[name]}" in taken:
                copies[name] += 1
            names[i] = f"{name}#{copies[name]}"
            taken.add(names[i])
    return tuple(names)


def are_ordinals(labels: Sequence[str]) -> bool:
    """Whether the labels only count, as 0, 1, 2 or x1, x2, x3 or V1, V2, V3 do."""
    if not labels or labels[0][-1:] not in ("0", "1"):
        return False
    stem, first = labels[0][:-1], int(labels[0][-1])
    return stem in ("", "x", "X", "V", "Var", "x_") and all(a == f"{stem}{i}" for i, a in enumerate(labels, first))
