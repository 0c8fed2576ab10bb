"""The marks by which numba finds the kernels later, without being imported now."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

KERNELS: list[Callable[..., Any]] = []
LOOPS: dict[Callable[..., Any], Callable[..., Any]] = {}


def kernel(function: Function) -> Function:
    """Mark a function that compiled code may call."""
    KERNELS.append(function)
    return function


def compiled_as(loop: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a numpy function that compiled code replaces with `loop`, which must give the same bits."""

    def mark(function: Function) -> Function:
        LOOPS[function] = loop
        return function

    return mark
