"""What the public functions return."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from scipy import sparse

from robustmcp.model import report
from robustmcp.model.status import Status

SCHEMA = 1
_DENSE_CELLS = 10**8


@dataclass(frozen=True)
class Progress:
    """The stage that a solve is in, with the best objective and the lower bound so far, where it has them."""

    stage: str
    incumbent: float | None = None
    bound: float | None = None


@dataclass(frozen=True)
class Reason:
    """A mode that leaves little choice: it needs `actuators` on `states`, or if `forced`, that many on each of them.

    `eigenvalue` is None where locating it would take too long.
    """

    eigenvalue: complex | None
    states: list[int]
    labels: list[str]
    actuators: int
    forced: bool

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"eigenvalue": _pair(self.eigenvalue)}


@dataclass(frozen=True, eq=False)
class Design:
    """A placement of actuators or sensors with its matrix. Read "sensor" and "output" throughout for sensors.

    Attributes
    ----------
    status
        ``optimal`` only when `lower_bound` meets `objective`.
    objective
        The number of actuators, or their cost; None if there is no design.
    lower_bound
        No design does better. Infinite if there is no design.
    states, labels
        The state of each actuator, ascending, and its label. With candidates, the candidate's index and name.
    matrix
        B, or C for sensors, as a sparse array; None if there is no design.
    inputs, inputs_lower_bound
        The number of inputs, and a bound on it for any design with this objective.
    greedy, greedy_guarantee
        The objective of the greedy placement with dedicated inputs, and the ratio to the optimum that it is proven to
        stay within.
    margin, margin_bound
        The margin of the matrix, and a bound on what any values with its pattern give. None if not computed.
    authority
        The authority that the weakest mode is guaranteed after any failures. None if not computed.
    weakest_eigenvalue, worst_failure
        The mode and the lost inputs that set the margin.
    reasons
        The modes that leave the least choice.
    multiplicity
        The largest geometric multiplicity of an eigenvalue, if it was computed.
    driver_nodes
        The fewest inputs for structural controllability, if they were computed.
    arithmetic
        ``exact``, ``float`` or ``structural``.
    verified
        Whether there is a design. Each one has passed the independent check.
    message
        Why there is no design, if there is none.
    """

    status: Status
    failures: int
    sensors: bool
    modes: str
    discrete: bool
    arithmetic: str
    objective: float | None = None
    lower_bound: float = 0
    states: list[int] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    matrix: sparse.csr_array | None = field(default=None, repr=False)
    inputs: int | None = None
    inputs_lower_bound: int | None = None
    greedy: float | None = None
    greedy_guarantee: float | None = None
    margin: float | None = None
    margin_bound: float | None = None
    authority: float | None = None
    weakest_eigenvalue: complex | None = None
    worst_failure: list[int] = field(default_factory=list)
    reasons: list[Reason] = field(default_factory=list)
    multiplicity: int | None = None
    driver_nodes: int | None = None
    verified: bool = False
    message: str | None = None
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def B(self) -> Any:
        """The input matrix as a numpy array, or above 10⁸ entries as `matrix`. None for sensors."""
        return None if self.sensors else self._dense

    @property
    def C(self) -> Any:
        """The output matrix, likewise. None for actuators."""
        return self._dense if self.sensors else None

    @cached_property
    def _dense(self) -> Any:
        return (
            self.matrix if self.matrix is None or math.prod(self.matrix.shape) > _DENSE_CELLS else self.matrix.toarray()
        )

    def to_dict(self) -> dict[str, Any]:
        """The record that ``--json`` prints."""
        record = {"schema": SCHEMA, "status": str(self.status), "objective": self.objective}
        record["lower_bound"] = self.lower_bound if math.isfinite(self.lower_bound) else None
        for name in ("greedy", "greedy_guarantee", "states", "labels", "inputs", "inputs_lower_bound"):
            record[name] = getattr(self, name)
        record["C" if self.sensors else "B"] = None if self.matrix is None else _entries(self.matrix, self.sensors)
        for name in ("margin", "margin_bound", "authority", "worst_failure", "multiplicity", "driver_nodes"):
            record[name] = getattr(self, name)
        record["weakest_eigenvalue"] = _pair(self.weakest_eigenvalue)
        record["reasons"] = [reason.to_dict() for reason in self.reasons]
        for name in ("failures", "sensors", "modes", "discrete", "arithmetic", "verified", "message", "warnings"):
            record[name] = getattr(self, name)
        return record | {"seconds": round(self.seconds, 4)}

    def __str__(self) -> str:
        return report.design_text(self)


@dataclass(frozen=True)
class Verdict:
    """Whether a system stays controllable, or observable, after any `failures` inputs are lost. True if it does.

    Attributes
    ----------
    failing_inputs, eigenvalue
        If it does not: inputs whose loss leaves this eigenvalue uncontrollable. There are none if it is so with all.
    margin
        0 if the check failed; None if not computed.
    weakest_eigenvalue, worst_failure
        The mode and the lost inputs that set the margin.
    method
        The argument that decided: ``enumeration``, ``modal``, ``certificate`` or ``float``.
    """

    ok: bool
    failures: int
    sensors: bool
    modes: str
    arithmetic: str
    method: str
    failing_inputs: list[int] = field(default_factory=list)
    eigenvalue: complex | None = None
    margin: float | None = None
    weakest_eigenvalue: complex | None = None
    worst_failure: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """The record that ``--json`` prints."""
        pairs = {"eigenvalue": _pair(self.eigenvalue), "weakest_eigenvalue": _pair(self.weakest_eigenvalue)}
        return {"schema": SCHEMA} | vars(self) | pairs | {"seconds": round(self.seconds, 4)}

    def __str__(self) -> str:
        return report.verdict_text(self)


@dataclass(frozen=True)
class FrontierPoint:
    """The best guaranteed authority found for a number of actuators; ``optimal`` if no placement of them has more."""

    actuators: int
    authority: float
    states: list[int]
    labels: list[str]
    status: Status


@dataclass(frozen=True)
class Frontier:
    """Actuators against guaranteed authority. It iterates over its `points`.

    Attributes
    ----------
    ceiling
        The authority that no number of actuators exceeds.
    message
        Why there are no points, if there are none.
    """

    points: list[FrontierPoint]
    failures: int
    sensors: bool
    arithmetic: str
    ceiling: float | None = None
    message: str | None = None
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def __iter__(self) -> Iterator[FrontierPoint]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> FrontierPoint:
        return self.points[index]

    def to_dict(self) -> dict[str, Any]:
        """The record that ``--json`` prints."""
        points = [vars(point) | {"status": str(point.status)} for point in self.points]
        return {"schema": SCHEMA} | vars(self) | {"points": points, "seconds": round(self.seconds, 4)}

    def __str__(self) -> str:
        return report.frontier_text(self)


def _pair(eigenvalue: complex | None) -> list[float] | None:
    return None if eigenvalue is None else [float(eigenvalue.real), float(eigenvalue.imag)]


def _entries(matrix: sparse.csr_array, by_row: bool) -> dict[str, list[Any]]:
    entries = (matrix if by_row else matrix.tocsc()).tocoo()
    lists = {"rows": entries.row.tolist(), "cols": entries.col.tolist(), "values": entries.data.tolist()}
    return {"shape": [int(extent) for extent in matrix.shape], **lists}
