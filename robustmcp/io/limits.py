"""The limits on what a file may hold. Each is checked before memory is taken."""

from robustmcp.model.errors import SizeLimitError

MAX_BYTES = 2**31
"""Of a file, and of what it decompresses to."""
MAX_STATES = 20_000_000
MAX_CELLS = 2**28
"""Of an array that is stored in full."""
MAX_PLANTS = 100_000
MAX_NESTING = 64
MAX_DIGITS = 1000
MAX_EXPONENT_DIGITS = 4


def check_bytes(size: int) -> None:
    """Refuse data of more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise SizeLimitError(
            f"its data exceeds the size limit of {MAX_BYTES / 2**30:g} GiB: save the matrix alone, in a sparse format."
        )


def check_shape(rows: int, columns: int, *, dense: bool = False) -> None:
    """Refuse a matrix whose declared shape is beyond the limits."""
    if max(rows, columns) > MAX_STATES:
        raise SizeLimitError(f"a {rows}×{columns} matrix exceeds the size limit of {MAX_STATES:,} states.")
    if dense and rows * columns > MAX_CELLS:
        raise SizeLimitError(
            f"a full {rows}×{columns} matrix exceeds the size limit of {MAX_CELLS:,} entries: save it as a sparse one."
        )


def check_plants(count: int) -> None:
    """Refuse an array of more than `MAX_PLANTS` plants."""
    if count > MAX_PLANTS:
        raise SizeLimitError(f"its {count:,} plants exceed the size limit of {MAX_PLANTS:,}: save fewer of them.")


def check_nesting(depth: int) -> None:
    """Refuse brackets, structs or elements nested more than `MAX_NESTING` deep."""
    if depth > MAX_NESTING:
        raise SizeLimitError(f"its nesting exceeds the limit of {MAX_NESTING} levels: save the matrix alone.")
