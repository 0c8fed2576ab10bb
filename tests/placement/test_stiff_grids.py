"""Stiff machine models in mixed units, whose equal lags make a repeated eigenvalue that round-off blurs."""

import numpy as np
import pytest

import robustmcp as rm
from tests import truth


def stiff_grid(rng, machines, lags):
    """An integer model: a sparse core that drives many fast lags, most of them alike."""
    n = machines + lags
    A = np.zeros((n, n), int)
    A[:, :machines] = rng.choice([-40, -1, 1, 2, 40, 400], (n, machines)) * (rng.random((n, machines)) < 0.25)
    A[machines:, machines:] = np.diag(rng.choice([-50, -50, -50, -50, -100, -1000], lags))
    A[machines:, machines:] += np.tril(rng.choice([1, 100], (lags, lags)) * (rng.random((lags, lags)) < 0.05), -1)
    return A


@pytest.mark.parametrize("seed", range(36))
def test_a_design_controls_the_model_that_the_matrix_came_from(seed):
    rng, s = np.random.default_rng(seed), (1, 1, 0, 1, 2)[seed % 5]
    A = stiff_grid(rng, rng.integers(5, 9), rng.integers(6, 11))
    units = 10 ** rng.uniform(-2.5, 2.5, len(A))
    inputs = "fewest" if seed % 2 else "dedicated"
    design = rm.place_actuators(A * units[:, None] / units, s, arithmetic="float", inputs=inputs, no_margin=True)
    assert design.verified
    generic = (design.B != 0) * rng.integers(1, 1000, design.B.shape)
    assert truth.Exact(A).survives(generic, s)


@pytest.mark.parametrize("inputs", ["dedicated", "fewest"])
@pytest.mark.parametrize(("name", "optimum"), [("grid14.csv", 7), ("grid20.csv", 8)])
def test_the_sample_grids(cases, name, optimum, inputs):
    system = rm.read_system(cases / "computed" / name)
    design = rm.place_actuators(system, 1, arithmetic="float", inputs=inputs, no_margin=True)
    assert (design.status, design.objective, design.verified) == ("optimal", optimum, True)
