"""The nodes of an edge list: their order, and names that look like slips."""

from __future__ import annotations

import re
import unicodedata
from decimal import Decimal

from robustmcp.io.labels import quoted

_INTEGER = re.compile(r"[+-]?[0-9]{1,40}(?:\.0*)?|[0-9](?:\.[0-9]{1,20})?[eE]\+?[0-9]{1,2}")


def integer_id(node: str) -> int | None:
    if node.isdecimal() and len(node) <= 40:
        return int(node)
    value = Decimal(node) if _INTEGER.fullmatch(node) else None
    return int(value) if value is not None and value == int(value) else None


def number_nodes(mentions: list[str]) -> tuple[list[str], dict[str, int]]:
    """The names of the states, and each node's state: ascending for integer ids, else in order of appearance."""
    ids = {node: integer_id(node) for node in dict.fromkeys(mentions)}
    numbers = {node: number for node, number in ids.items() if number is not None}
    if len(numbers) < len(ids):
        return list(ids), {node: i for i, node in enumerate(ids)}
    spelling = {
        number: node if re.fullmatch("0[0-9]+", node) else str(number) for node, number in reversed(numbers.items())
    }
    state = {number: i for i, number in enumerate(sorted(spelling))}
    return [spelling[number] for number in state], {node: state[number] for node, number in numbers.items()}


def name_warnings(names: list[str]) -> list[str]:
    """A warning about a node that looks like a slip: a word among numbers, or another node's name spelled anew."""
    words = [name for name in names if not name.lstrip("-").isdecimal()]
    if words and 4 * len(words) <= len(names):
        return [f"Most nodes are whole numbers, but {quoted(words[0])} is not: it was read as a node's name."]
    spellings: dict[str, str] = {}
    for name in words:
        other = spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other != name:
            return [f"{quoted(other)} and {quoted(name)} were read as two nodes: spell them alike if they are one."]
    return []
