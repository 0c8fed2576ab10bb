"""What a failed check has to show."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Failure:
    """Without these inputs, this eigenvalue is uncontrollable. It is None if it could not be located in time."""

    inputs: tuple[int, ...]
    eigenvalue: complex | None
