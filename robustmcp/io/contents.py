"""What every reader is asked for, and what it gives back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from robustmcp.model.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from robustmcp.model.matrix import Matrix


@dataclass(frozen=True)
class Query:
    """The matrix to look for in a file.

    Attributes
    ----------
    name
        ``A``, which is square; ``B``, with a row for each state; or ``C``, with a column for each.
    var
        The variable, sheet, network or weight attribute that the user chose.
    labels
        The states' labels, where the system is known already.
    meaning
        What the rows of a table are, ``matrix`` or ``edges``; None leaves that to its content.
    encoding
        That of the file's text, if the user stated it.
    """

    name: str = "A"
    var: str | None = None
    labels: Sequence[str] | None = None
    meaning: str | None = None
    encoding: str | None = None

    def fits(self, rows: int, columns: int) -> bool:
        """Whether a matrix of this shape can be the one that is asked for."""
        if self.name == "A":
            return rows == columns
        n = len(self.labels or ())
        return not n or (columns if self.name == "C" else rows) == n or (rows, columns) in ((1, n), (n, 1))

    def refuse_var(self, kind: str) -> None:
        """Refuse a choice of variable in a kind of file that has none."""
        if self.var is not None:
            raise InputError(f"{kind} holds no named variables: leave out --var.")


@dataclass(frozen=True, eq=False)
class StoredMatrix:
    """A matrix as a file holds it, with what the file says about it."""

    matrix: Matrix
    format: str
    variable: str | None = None
    row_names: Sequence[str] | None = None
    column_names: Sequence[str] | None = None
    E: Matrix | None = None
    B: Matrix | None = None
    C: Matrix | None = None
    discrete: bool = False
    warnings: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class StoredNetwork:
    """A network as a file holds it. The edges' fields are those of `robustmcp.model.network.network_matrix`."""

    format: str
    names: Sequence[str]
    sources: Sequence[int] | NDArray[Any]
    targets: Sequence[int] | NDArray[Any]
    weights: NDArray[Any] | None
    directed: ArrayLike
    warnings: Sequence[str] = ()
