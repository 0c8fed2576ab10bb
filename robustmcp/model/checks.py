"""Checks of single arguments, with errors that name them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

from robustmcp.model.errors import InputError
from robustmcp.model.settings import unknown_name


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"`{name}` must be a whole number, {least} or more, not {value!r}.")
    if int(value) > most:
        raise InputError(f"`{name}` is {value}, above the limit of {most:,}.")
    return int(value)


def amount(name: str, value: Any, positive: bool = False) -> float | None:
    """A finite number that is not negative, or None for None."""
    if value is None:
        return None
    number: Any = value if isinstance(value, numbers.Real) and not isinstance(value, bool) else -1
    if not 0 <= number < 1e308 or (positive and not number):
        raise InputError(f"`{name}` must be a finite number, {'above 0' if positive else '0 or more'}, not {value!r}.")
    return float(value)


def one_of(name: str, value: Any, choices: Sequence[str]) -> Any:
    if not isinstance(value, str) or value not in choices:
        raise unknown_name(name, str(value), choices)
    return value
