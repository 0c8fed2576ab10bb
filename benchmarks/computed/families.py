"""The ways in which an exact system becomes a matrix with round-off.

Each keeps the supports of the eigenvectors, so a placement suits the computed plant exactly when it suits the source.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.linalg

from benchmarks.computed import sources


@dataclass(frozen=True, eq=False)
class Case:
    """A matrix as a user has it, the exact system behind it, and the keywords of the call."""

    source: np.ndarray
    given: np.ndarray
    failures: int = 0
    options: dict[str, Any] = field(default_factory=dict)


def in_units(A: np.ndarray, rng: np.random.Generator, decades: float) -> np.ndarray:
    """The system with its states in units that span so many decades, and in another unit of time."""
    units = 10 ** rng.uniform(-decades / 2, decades / 2, len(A))
    return A.astype(float) * rng.uniform(0.3, 3) * units[:, None] / units


def through_mass(A: np.ndarray, rng: np.random.Generator, decades: float) -> np.ndarray:
    """``solve(M, M @ A)`` for a positive definite M whose eigenvalues span so many decades."""
    Q = np.linalg.qr(rng.standard_normal(A.shape))[0]
    M = ((Q * 10 ** rng.uniform(0, decades, len(A))) @ Q.T).astype(A.dtype)
    return np.linalg.solve(M, M @ A)


def exponential(A: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The system sampled fast enough that no two eigenvalues alias."""
    return scipy.linalg.expm(A * rng.uniform(0.1, 1.5) / max(1.0, np.abs(np.linalg.eigvals(A)).max()))


def single(rng: np.random.Generator) -> Case:
    """Rounded to float32, after a change of units, sampling or a solve in float32; as an array or as its text."""
    source, way = sources.small(rng), rng.integers(4)
    A = exponential(source.astype(float), rng) if way == 0 else in_units(source, rng, rng.choice([0, 2]))
    A = through_mass(in_units(source, rng, 0).astype(np.float32), rng, 0.5) if way == 1 else A.astype(np.float32)
    text = A.astype(str).astype(float)
    # Text with no entry of 8 digits does not show that it is float32.
    shown = any(float(f"{value:.7g}") != value for value in text.ravel())
    return Case(source, text if shown and rng.random() < 0.5 else A)


def single_laplacian(rng: np.random.Generator) -> Case:
    source = sources.laplacian(rng)
    return Case(source, in_units(source, rng, 0).astype(np.float32), options={"modes": "unstable"})


def printed(rng: np.random.Generator) -> Case:
    """Printed to between 4 and 8 significant digits or decimal places."""
    source, form = sources.small(rng), f"%.{rng.integers(4, 9)}{rng.choice(['g', 'f'])}"
    A = in_units(source, rng, 1)
    A = through_mass(A, rng, 1) if rng.random() < 0.2 else A
    return Case(source, np.array([[float(form % value) for value in row] for row in A]))


def differences(rng: np.random.Generator) -> Case:
    """The Jacobian of a nonlinear model, by central differences or by forward ones as in python-control."""
    source = sources.small(rng)
    point, steps = rng.uniform(-1, 1, len(source)), 1e-6 * np.eye(len(source))

    def f(x: np.ndarray) -> np.ndarray:
        return source @ (x + (x - point) ** 3)

    if rng.random() < 0.5:
        return Case(source, np.transpose([(f(point + step) - f(point - step)) / 2e-6 for step in steps]))
    return Case(source, np.transpose([(f(point + step) - f(point)) / 1e-6 for step in steps]))


def mass_solve(rng: np.random.Generator) -> Case:
    source = sources.small(rng)
    return Case(source, through_mass(in_units(source, rng, rng.choice([0, 0, 2])), rng, rng.uniform(0, 3)))


def sampled(rng: np.random.Generator) -> Case:
    source = sources.small(rng)
    return Case(source, exponential(in_units(source, rng, rng.choice([0, 2])), rng))


def units(rng: np.random.Generator) -> Case:
    source = sources.small(rng)
    return Case(source, in_units(source, rng, 10))


def stiff(rng: np.random.Generator) -> Case:
    source = sources.stiff_grid(rng)
    return Case(source, in_units(source, rng, rng.choice([0, 4, 8])))


def networks(rng: np.random.Generator) -> Case:
    """A larger source, through a solve, sampling, units or float32."""
    source, way = sources.network(rng), rng.integers(4)
    A = in_units(source, rng, 10 if way == 2 else 0)
    if way == 3:
        return Case(source, A.astype(np.float32))
    return Case(source, through_mass(A, rng, 2) if way == 0 else exponential(A, rng) if way == 1 else A)


FAMILIES: dict[str, Callable[[np.random.Generator], Case]] = {
    "float32": single,
    "float32 Laplacians": single_laplacian,
    "printed digits": printed,
    "finite differences": differences,
    "mass-matrix solves": mass_solve,
    "sampling": sampled,
    "units": units,
    "stiff grids": stiff,
    "larger networks": networks,
}
CANNOT_TELL = ("printed digits", "finite differences")
"""The families whose digits do not show how wrong they are, so that a design may fail if it is called fragile."""


def case(family: str, number: int, seed: int = 0) -> Case:
    """One matrix of a family, for actuators or sensors, and for no failure or one."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family), number])
    made = FAMILIES[family](rng)
    return replace(made, failures=number % 2, options={**made.options, "sensors": number % 3 == 0})
