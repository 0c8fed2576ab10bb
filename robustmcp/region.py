"""Which eigenvalues a design has to reach."""

from enum import Enum


class Region(Enum):
    """A closed part of the complex plane, so that marginal modes count as unstable."""

    ALL = "all"
    RIGHT_HALF_PLANE = "continuous"
    OUTSIDE_UNIT_DISC = "discrete"

    def touches(self, eigenvalue: complex, radius: float = 0.0) -> bool:
        """Whether an eigenvalue that is known to within `radius` may lie in the region."""
        if self is Region.RIGHT_HALF_PLANE:
            return eigenvalue.real + radius >= 0
        return self is Region.ALL or abs(eigenvalue) + radius >= 1


def format_eigenvalue(eigenvalue: complex, digits: int = 6) -> str:
    """An eigenvalue for people; a complex one stands for its conjugate pair."""
    real = f"{eigenvalue.real + 0.0:.{digits}g}"
    return f"{real}±{abs(eigenvalue.imag):.{digits}g}j" if eigenvalue.imag else real
