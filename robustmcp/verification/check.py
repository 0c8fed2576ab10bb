"""Choosing the argument that decides whether a plant survives every loss of s inputs."""

from __future__ import annotations

from robustmcp.model.errors import SolverError
from robustmcp.model.matrix import Matrix
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.exact.rational import MAX_BLOCK, strong_blocks
from robustmcp.spectrum.plant import Plant, exact_work
from robustmcp.verification import gramian
from robustmcp.verification.failure import Failure
from robustmcp.verification.modal import exact_failure
from robustmcp.verification.numerical import is_certified, roundoff_failure

_QUICK_EXACT = 1e8
FLOAT_ONLY = "The check rests on floating-point error estimates alone: the system is too large for a stricter one."


def check(plant: Plant, B: Matrix, failures: int, deadline: Deadline) -> tuple[Failure | None, str]:
    """A failure that the plant does not survive, or None; and the name of the argument that decided.

    The plant's spectrum, if it has one, is enough to reject B. It accepts B only as a last resort, and the name is then
    ``float``.
    """
    if plant.spectrum is not None:
        if failure := roundoff_failure(plant.spectrum.within(plant.region), B, failures, deadline, plant.caution):
            return failure, "float"
        costly = exact_work(plant) > _QUICK_EXACT or not plant.region.everything
        if costly and is_certified(plant, plant.spectrum, B, failures, deadline):
            return None, "certificate"
    enumerated = B.shape[1] > 0 and gramian.is_affordable(plant.n, B.shape[1], failures)
    if enumerated and gramian.full_rank_after_every_loss(plant, B, failures, deadline):
        return None, "enumeration"
    if plant.spectrum is not None and not plant.region.everything:
        # Beyond this size exact arithmetic cannot tell the stable modes apart, and the test above has to stand.
        largest = max(map(len, strong_blocks(plant.A, plant.E)))
        if largest > MAX_BLOCK // 4:
            return None, "float"
    failure = exact_failure(plant, B, failures, deadline)
    if failure is None and enumerated and plant.region.everything:
        raise SolverError("Two exact checks of the same matrices disagree. Please report this, with the input.")
    return failure, "modal"
