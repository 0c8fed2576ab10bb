"""Bands of frequencies and limits on damping, on oscillators whose frequencies and eigenvectors are planted."""

import cmath
import itertools
import math

import control
import numpy as np
import pytest
import scipy.linalg

import robustmcp as rm
from robustmcp.model.region import Region
from tests.samples import unimodular

POLES = [-1 + 3j, -1 + 8j, -6 + 8j, 20j]


def oscillators(seed):
    """An integer A with the four POLES, and the states on which each one's left eigenvector lives."""
    V, inverse = unimodular(np.random.default_rng(seed), 8, 7)
    blocks = [[[int(p.real), int(p.imag)], [-int(p.imag), int(p.real)]] for p in POLES]
    return inverse @ scipy.linalg.block_diag(*blocks) @ V, (V != 0).reshape(4, 2, 8).any(axis=1)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("arithmetic", ["exact", "float"])
@pytest.mark.parametrize(
    ("options", "wanted"),
    [({"band": (0.1, 2)}, [0, 1, 2]), ({"max_damping": 0.2}, [1, 3]), ({"band": (1, 2), "max_damping": 0.5}, [1])],
)
def test_only_the_chosen_modes_count(seed, arithmetic, options, wanted):
    A, supports = oscillators(seed)
    every = np.array(list(itertools.product((0, 1), repeat=8)))
    optimum = every[(every @ supports[wanted].T >= 2).all(axis=1)].sum(axis=1).min()
    design = rm.place_actuators(A, 1, max_copies=1, arithmetic=arithmetic, **options)
    assert (design.status, design.objective) == ("optimal", optimum)
    assert rm.verify(A, design, 1, **options).ok
    assert len(design.chosen_modes) == len(wanted)
    for mode in design.chosen_modes:
        k = int(np.argmin(np.abs(np.array(POLES) - mode.eigenvalue)))
        assert k in wanted
        assert (mode.frequency, mode.damping) == pytest.approx(
            (POLES[k].imag / math.tau, -POLES[k].real / abs(POLES[k]))
        )
        assert sorted(mode.states) == [state for state in design.states if supports[k, state]]


def test_a_sampled_model_has_the_same_frequencies():
    A, _ = oscillators(1)
    sampled = control.ss(scipy.linalg.expm(0.05 * A), np.eye(8), np.eye(8), 0, dt=0.05)
    (mode,) = rm.place_actuators(sampled, band=(1, 2), max_damping=0.5).chosen_modes
    assert (mode.frequency, mode.damping) == pytest.approx((8 / math.tau, 65**-0.5))
    with pytest.raises(rm.InputError, match="sample_time"):
        rm.place_actuators(sampled.A, discrete=True, band=(1, 2))


@pytest.mark.parametrize("call", [rm.place_actuators, rm.frontier, lambda A, **o: rm.verify(A, np.eye(8), **o)])
def test_an_empty_band_shows_what_is_there(call):
    with pytest.raises(rm.InputError, match=r"No mode is within `band=\(10, 20\)`.* from 0.4775 to 3.183 Hz"):
        call(oscillators(0)[0], band=(10, 20))


@pytest.mark.parametrize("options", [{"band": (2, 1)}, {"band": 1}, {"band": (0, math.nan)}, {"max_damping": 25}])
def test_bad_limits(options):
    with pytest.raises(rm.InputError, match=next(iter(options))):
        rm.place_actuators([[1]], **options)


@pytest.mark.parametrize("discrete", [False, True])
def test_a_disc_that_holds_a_chosen_eigenvalue_touches_the_region(discrete):
    rng, inside = np.random.default_rng(0), 0
    region = Region(False, discrete, (0.05, 0.3), 0.3)
    for _ in range(3000):
        value, radius = complex(*rng.normal(size=2)), rng.exponential(0.3)
        pole = cmath.log(value) if discrete else value
        chosen = 0.05 <= abs(pole.imag) / math.tau <= 0.3 and -pole.real / abs(pole) <= 0.3
        inside += chosen
        assert region.touches(value) == chosen
        assert not chosen or region.touches(value + cmath.rect(0.999 * radius, rng.uniform(0, 7)), radius)
    assert inside > 100


def test_an_open_time_base_is_mentioned_only_where_it_matters():
    model = control.ss(np.diag([-2, 0.5]), [[1], [1]], [[1, 1]], 0, dt=None)

    def mentioned(**options):
        return any("dt=None" in warning for warning in rm.place_actuators(model, **options).warnings)

    assert (mentioned(), mentioned(modes="unstable"), mentioned(modes="unstable", discrete=True)) == (0, 1, 0)
