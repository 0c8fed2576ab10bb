"""Locating eigenvalues in exact arithmetic."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import flint
import numpy as np
import pytest
from scipy.linalg import block_diag

import robustmcp as rm
from robustmcp.runtime.working_precision import working_precision

# Decoupled modes: 0, −1, −1 ± 2j (0.32 Hz, damping 0.45), ±10j (1.59 Hz), and −3 ± 4j (0.64 Hz, damping exactly 0.6).
MODES = block_diag([[0]], [[-1]], [[-1, 2], [-2, -1]], [[0, 10], [-10, 0]], [[-3, 4], [-4, -3]]).astype(int)
BLOCK_OF_STATE = np.array([0, 1, 2, 2, 3, 3, 4, 4])


@pytest.mark.parametrize(
    ("options", "blocks"),
    [
        ({"band": (0.1, 1)}, [2, 4]),
        ({"band": (0, 0.5)}, [0, 1, 2]),
        ({"max_damping": 0.6}, [0, 2, 3, 4]),
        ({"max_damping": 0.599}, [0, 2, 3]),
        ({"band": (0.1, 2), "max_damping": 0.5}, [2, 3]),
        ({"band": (0.1, 2), "modes": "unstable"}, [3]),
    ],
)
def test_only_the_chosen_modes_get_actuators(options, blocks):
    design = rm.place_actuators(MODES, arithmetic="exact", no_margin=True, **options)
    assert sorted(BLOCK_OF_STATE[design.states]) == blocks


def test_a_failure_is_named_by_a_root_in_the_band():
    """The roots of x³ + x − 1 are 0.68 and −0.34 ± 1.16j. The real one is the least stable, but does not oscillate."""
    A = [[0, 1, 0], [0, 0, 1], [1, -1, 0]]
    assert rm.verify(A, [0, 0, 0]).eigenvalue == pytest.approx(0.6823278)
    assert rm.verify(A, [0, 0, 0], band=(0.1, 1)).eigenvalue == pytest.approx(-0.3411639 + 1.1615414j)


def test_overlapping_threads_leave_the_precision_as_it_was():
    """Unlocked, the second thread would save the first one's precision, and put it back after the first has left."""
    before, entered, left = flint.ctx.prec, Event(), Event()

    def second():
        with working_precision(300):
            entered.set()
            left.wait(5)

    with ThreadPoolExecutor(1) as pool:
        with working_precision(200):
            pool.submit(second)
            entered.wait(0.1)
            inside = flint.ctx.prec
        left.set()
    assert (inside, flint.ctx.prec) == (200, before)
