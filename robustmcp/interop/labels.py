"""Matching the labels of frames, series and graphs.

Labels are compared as text, since a CSV file gives a frame the index 0, 1 and the columns "0", "1". An index that
counts from 0 is what pandas makes up for data without labels. It is matched by label against things that are called
0..n−1, and by position against any others.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from robustmcp.model.errors import InputError

Labels = tuple[str, ...]


def is_frame(source: Any) -> bool:
    return all(hasattr(source, name) for name in ("index", "columns", "to_numpy"))


def is_series(source: Any) -> bool:
    return hasattr(source, "to_frame") and hasattr(source, "items") and not is_frame(source)


def is_graph(source: Any) -> bool:
    return all(hasattr(source, name) for name in ("nodes", "edges", "is_directed"))


def labels_of(keys: Iterable[Hashable]) -> Labels:
    """The keys as text, with quotes where 1 and "1" would otherwise be one label."""
    keys = list(keys)
    labels = tuple(map(str, keys))
    return labels if len(set(labels)) == len(set(keys)) else tuple(map(repr, keys))


def respelled(own: Labels, wanted: Labels) -> Labels:
    """`own` in the spelling of `wanted`, if they are the same labels but for outer spaces, or 1.0 for 1."""

    def plain(label: str) -> str:
        return re.sub(r"^(-?\d+)\.0$", r"\1", label.strip())

    if set(own) == set(wanted):
        return own
    spellings = {plain(label): label for label in wanted}
    same = len(spellings) == len(set(wanted)) and spellings.keys() == set(map(plain, own))
    return tuple(spellings[plain(label)] for label in own) if same else own


def counting(n: int) -> Labels:
    return tuple(map(str, range(n)))


def names_of(index: Sequence[Hashable]) -> Labels | None:
    """An index's labels, unless they only count from 0."""
    return None if list(index) == list(range(len(index))) else labels_of(index)


def is_shuffled_count(labels: Labels) -> bool:
    """Whether the labels are 0..n−1 in another order."""
    numbers = counting(len(labels))
    return (labels := respelled(labels, numbers)) != numbers and set(labels) == set(numbers)


def order_by_label(own: Labels, wanted: Labels | None, name: str, noun: str = "state") -> list[int]:
    """For each of the `wanted` labels, its place among `own`, which are the labels of the argument `name`.

    `wanted` is None for things without labels, which go by 0..n−1 or x1..xn. Where the lengths differ, the order is
    left as it is, for the caller to refuse the shape.
    """
    n = len(own)
    own = respelled(own, wanted or counting(n))
    for labels in (counting(n), tuple(f"x{i + 1}" for i in range(n))) if wanted is None else (wanted,):
        if sorted(own) == sorted(labels) and own != labels:
            if len(set(own)) < n:
                raise InputError(f"{name} repeats a label, so it cannot be matched to the {noun}s.")
            places = {label: place for place, label in enumerate(own)}
            return [places[label] for label in labels]
    if wanted is None or len(wanted) != n or own in (wanted, counting(n)):
        return list(range(n))
    known = set(wanted)
    if (stray := next((label for label in own if label not in known), None)) is not None:
        raise InputError(f"{name} has the label {stray!r}, which is no {noun}'s.")
    raise InputError(f"{name} repeats a label, and has none for the {noun} {min(known - set(own))!r}.")
