"""How much memory one eigenspace may take, and whether to store it dense or sparse."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from robustmcp.finite_field.field import Field
from robustmcp.model.errors import SizeLimitError

MAX_CELLS = 250_000_000
"""The most entries of one dense array, at 8 bytes each."""
MAX_ENTRIES = 10_000_000
"""The most non-zero entries of one sparse tableau, at about 200 bytes each."""

_SMALL = 10_000_000
"""An array of up to this many cells is cheap enough to be dense, whatever it holds."""
_CELLS_PER_ENTRY = 100
"""A compiled dense pivot updates about this many cells in the time that a sparse one takes for an entry."""


def _fits(field: Field, cells: int) -> bool:
    return bool(cells * field.zeros(0).itemsize <= 8 * MAX_CELLS)


def suits_dense(field: Field, height: int, width: int, entries: int) -> bool:
    return height * width <= max(_SMALL, _CELLS_PER_ENTRY * entries) and _fits(field, height * width)


def dense_zeros(field: Field, height: int, width: int) -> NDArray[Any]:
    """An array of zeros, unless it is beyond the size limit."""
    if not _fits(field, height * width):
        raise SizeLimitError(
            f"Exact elimination needs a dense array of {height:,} × {width:,} entries, above the limit of "
            f"{MAX_CELLS:,}: use `structural=True` for a lower bound."
        )
    return field.zeros(height, width)


def check_entries(entries: int, in_arrays: bool = False) -> None:
    """Refuse more non-zero entries than a sparse tableau may hold, or than plain arrays may."""
    if entries > (most := MAX_CELLS if in_arrays else MAX_ENTRIES):
        raise SizeLimitError(
            f"The eigenspace of a repeated eigenvalue fills in to more than {most:,} non-zero entries, which is the "
            "limit: use `structural=True` for a lower bound."
        )
