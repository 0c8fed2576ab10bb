"""A system as the stages see it: turned for sensors, with its arithmetic settled."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from robustmcp.model.errors import ADVICE_ON_SINGULAR_E, InputError, SizeLimitError
from robustmcp.model.matrix import Matrix
from robustmcp.model.region import Region
from robustmcp.model.system import System
from robustmcp.runtime.deadline import Deadline, OutOfTime
from robustmcp.spectrum.floating.analysis import dense_work, left_spectrum
from robustmcp.spectrum.spaces import SingularMass, Spectrum, Unresolved

ARITHMETICS = ("auto", "exact", "float")
MAX_STATES = 100_000
MAX_FLOAT_STATES = 8_000
"""The most states of one connected part in floating point, which holds about twenty dense arrays of that order."""
SHORT_DIGITS = 12
_SLOW_EXACT = 5e9
"""States times entries, above which exact arithmetic takes the better part of a minute."""


@dataclass(frozen=True, eq=False)
class Plant:
    """The pair (A, E), whose eigenvalues in `region` must be controllable.

    Attributes
    ----------
    spectrum
        Set in floating-point arithmetic, where it decides what is zero; None in exact arithmetic.
    """

    A: Matrix
    E: Matrix | None
    region: Region
    spectrum: Spectrum | None = None
    warnings: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return self.A.shape[0]

    @property
    def arithmetic(self) -> str:
        return "exact" if self.spectrum is None else "float"

    def exactly(self, reason: str) -> Plant:
        """The same plant in exact arithmetic, saying why."""
        return replace(self, spectrum=None, warnings=(f"Exact arithmetic was used, since {reason}.",))

    def measured(self, deadline: Deadline) -> Spectrum | Unresolved:
        """The eigenspaces in the region, for authority and margin; or why they cannot be had reliably or in time."""
        if self.spectrum is not None:
            return self.spectrum.within(self.region)
        largest, seconds = dense_work(self.A, self.E)
        if largest > MAX_FLOAT_STATES or seconds > max(deadline.remaining(), 0.2):
            return Unresolved(f"the dense eigenproblem of {largest:,} states is too large for the time limit")
        try:
            return left_spectrum(self.A, self.E, not _is_short(self.A, self.E), deadline, drop=False).within(
                self.region
            )
        except Unresolved as reason:
            return reason
        except OutOfTime:
            return Unresolved("time ran out")


def prepare(system: System, sensors: bool, region: Region, arithmetic: str, deadline: Deadline) -> Plant:
    """Turn the system if need be, check it against the limits, and settle the arithmetic."""
    if system.n > MAX_STATES:
        raise SizeLimitError(
            f"The system has {system.n:,} states, above the limit of {MAX_STATES:,}: --structural takes millions."
        )
    A, E = (system.A.T, system.E and system.E.T) if sensors else (system.A, system.E)
    plant = Plant(A, E, region)
    if E is not None:
        _refuse_singular_pattern(E)
    if arithmetic == "exact":
        return plant
    notes: tuple[str, ...] = ()
    if arithmetic == "auto" and _is_short(A, E):
        obstacle = _obstacle_to_exact(plant)
        if obstacle is None:
            return plant
        notes = (f"Floating-point arithmetic was used, since {obstacle}.",)
    largest, seconds = dense_work(A, E)
    if largest > MAX_FLOAT_STATES:
        cause = f"a connected part has {largest:,} states, above floating point's limit of {MAX_FLOAT_STATES:,}"
        if arithmetic == "float":
            raise SizeLimitError(f"{cause.capitalize()}: use exact arithmetic, or --structural.")
        return plant if notes else plant.exactly(cause)
    if seconds > 1 + deadline.remaining() / 2:
        if arithmetic == "auto" and not notes and exact_work(plant) < _SLOW_EXACT:
            return plant.exactly("the dense eigenproblem would take most of the time limit")
        if seconds > 1 + 2 * deadline.remaining():
            raise OutOfTime  # LAPACK cannot be stopped once it has begun
    try:
        spectrum = left_spectrum(A, E, True, deadline)
    except SingularMass as reason:
        raise InputError(f"{reason}. {ADVICE_ON_SINGULAR_E}") from None
    except Unresolved as reason:
        return plant.exactly(str(reason))
    return replace(plant, spectrum=spectrum, warnings=notes + spectrum.warnings)


def _is_short(*matrices: Matrix | None) -> bool:
    """Whether the entries look typed rather than computed: integers, fractions or short decimals."""
    for matrix in matrices:
        if matrix is not None:
            values = matrix.values.data
            for part in (values[:100], values):
                decimals = np.unique(part[(part != np.rint(part)) | (np.abs(part) > 2**53)])
                typed = {float(q) for q in matrix.rationals.values()}
                if any(float(f"{v:.{SHORT_DIGITS}g}") != v and v not in typed for v in decimals.tolist()):
                    return False
    return True


def _obstacle_to_exact(plant: Plant) -> str | None:
    if not plant.region.everything:
        from robustmcp.spectrum.exact.rational import MAX_BLOCK, strong_blocks

        if max(map(len, strong_blocks(plant.A, plant.E))) > MAX_BLOCK:
            return f"exact arithmetic finds the unstable modes only in blocks of up to {MAX_BLOCK} states"
    if exact_work(plant) > _SLOW_EXACT and plant.n <= 3000:
        return "the matrix is too large and dense for exact arithmetic to be quick"
    return None


def exact_work(plant: Plant) -> float:
    """The multiplications of one Krylov sequence of n steps."""
    filled = plant.E is not None and plant.E.values.nnz > plant.n
    return float(plant.n) * (2 * plant.n**2 if filled else plant.A.values.nnz)


def _refuse_singular_pattern(E: Matrix) -> None:
    """The common kind of singular E, found at once. Exact arithmetic finds the others."""
    from scipy.sparse.csgraph import structural_rank

    if (rank := structural_rank(E.values)) < E.shape[0]:
        raise InputError(f"E is singular: its rank is at most {rank} of {E.shape[0]}. {ADVICE_ON_SINGULAR_E}")
