"""The labels of a cover's elements and sets: matching arguments to them, and giving them back."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

from robustmcp.interop.labels import counting, is_frame, is_series, is_shuffled_count, labels_of, order_by_label
from robustmcp.model.errors import InputError

Keys = tuple[Hashable, ...] | None


def axes_of(incidence: Any) -> tuple[Keys, Keys]:
    """The caller's labels of the elements and of the sets. Only a frame has any."""
    return (tuple(incidence.index), tuple(incidence.columns)) if is_frame(incidence) else (None, None)


def in_order(values: Any, name: str, keys: Keys, length: int, noun: str, default: float) -> Any:
    """A series or a mapping as a list with one value for each element or set. Anything else is left as it is.

    A mapping may leave some out, which get the default. A series may not: a gap in one is more often a mistake.
    """
    if not (is_series(values) or isinstance(values, Mapping)):
        return values
    own, given = labels_of(key for key, _ in values.items()), [value for _, value in values.items()]
    wanted = counting(length) if keys is None else labels_of(keys)
    if is_series(values):
        if len(own) != length:
            raise InputError(f"`{name}` has {len(own)} values for {length} {noun}s: give all, or a dict with some.")
        unlabelled = wanted == counting(length) and not is_shuffled_count(own)
        return given if unlabelled else [given[k] for k in order_by_label(own, wanted, f"`{name}`", noun)]
    by_label = dict(zip(own, given, strict=True))
    if strays := by_label.keys() - set(wanted):
        raise InputError(f"`{name}` has the label {min(strays)!r}, which is no {noun}'s.")
    return [by_label.get(label, default) for label in wanted]
