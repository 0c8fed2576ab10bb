import ctypes
import itertools
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

from robustmcp.backends import isolated, silence, solve_model, write_model
from robustmcp.backends.highs import HighsSession
from robustmcp.formulations.multicover import multicover_model
from robustmcp.model.errors import InputError
from robustmcp.model.settings import Settings
from robustmcp.runtime.deadline import Deadline
from tests.cover.problems import affine_lines, regular_problem


@pytest.fixture(params=["highs", "cpsat"])
def solve(request):
    return lambda model, seconds=60: solve_model(model, request.param, Settings(), Deadline(seconds))


def box_model(domain=pyo.Integers, bounds=(-2, 2), count=3):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(count), domain=domain, bounds=bounds)
    return model


def test_random_integer_programs_agree_with_brute_force(solve):
    grid, statuses = np.array(list(itertools.product(range(-2, 3), repeat=3))), set()
    for seed in range(40):
        rng, model = np.random.default_rng(seed), box_model()
        tenths, low, cost = rng.integers(-9, 10, (2, 3)), rng.integers(-15, 15, 2), rng.integers(-99, 99, 3) / 100
        x, width, sign = list(model.x.values()), rng.integers(0, 4, 2), (-1) ** seed
        model.rows = pyo.ConstraintList()
        for row, start, end in zip(tenths / 10, low / 10, (low + width) / 10, strict=True):
            model.rows.add((start, pyo.quicksum(a * v for a, v in zip(row.tolist(), x, strict=True)), end))
        value = 7 + pyo.quicksum(c * v for c, v in zip(cost.tolist(), x, strict=True))
        model.goal = pyo.Objective(expr=value, sense=pyo.minimize if sign > 0 else pyo.maximize)
        feasible = grid[((grid @ tenths.T >= low) & (grid @ tenths.T <= low + width)).all(axis=1)]
        outcome = solve(model)
        statuses.add(outcome.status)
        if len(feasible):
            best = 7 + sign * (sign * feasible @ cost).min()
            assert (outcome.objective, outcome.bound, pyo.value(model.goal)) == pytest.approx((best, best, best))
        else:
            assert (outcome.status, outcome.objective, x[0].value) == ("infeasible", None, None)
    assert statuses == {"optimal", "infeasible"}


def test_an_lp_goes_to_highs(solve):
    model = box_model(pyo.Reals)
    model.row = pyo.Constraint(expr=3 * model.x[0] <= 1)
    model.goal = pyo.Objective(expr=model.x[0], sense=pyo.maximize)
    assert solve(model).objective == pytest.approx(1 / 3)


def test_fixed_variables_and_a_missing_objective(solve):
    model = box_model(count=2)
    model.x[0].fix(2)
    model.row = pyo.Constraint(expr=model.x[0] + model.x[1] == 1)
    assert (solve(model).status, model.x[1].value) == ("optimal", -1)
    model.x[1].fix(0)
    assert solve(model).status == "infeasible"


def test_without_time_the_bound_is_infinite_on_the_right_side(solve):
    model = box_model()
    model.goal = pyo.Objective(expr=model.x[0], sense=pyo.maximize)
    outcome = solve(model, 0)
    assert (outcome.status, outcome.objective, outcome.bound) == ("unknown", None, np.inf)


def test_what_is_not_linear_is_refused(solve):
    model = box_model()
    model.curve = pyo.Constraint(expr=model.x[0] * model.x[1] <= 1)
    with pytest.raises(InputError, match="curve is not linear"):
        solve(model)
    model = box_model(bounds=(0, 1))
    model.one = pyo.SOSConstraint(var=model.x, sos=1)
    with pytest.raises(InputError, match="SOSConstraint"):
        solve(model)


def test_an_unbounded_model_is_refused(solve):
    model = box_model(bounds=(None, 0))
    model.goal = pyo.Objective(expr=model.x[0])
    with pytest.raises(InputError, match="bounds"):
        solve(model)


def test_cpsat_declines_a_mixed_model():
    model = box_model()
    model.y = pyo.Var(bounds=(0, 1))
    with pytest.raises(InputError, match="continuous"):
        solve_model(model, "cpsat", Settings(), Deadline())


@pytest.mark.parametrize("executable", [sys.executable, "", "/bin/false"])
def test_a_large_model_is_solved_whether_or_not_a_child_starts(monkeypatch, executable):
    monkeypatch.setattr(isolated, "_LARGE", 0)
    monkeypatch.setattr(sys, "executable", executable)
    outcome = solve_model(multicover_model(affine_lines(2)), "highs", Settings(), Deadline(60))
    assert (outcome.status, outcome.objective) == ("optimal", 5)


def test_a_long_solve_passes_to_the_child_with_the_same_answer(monkeypatch):
    def cover():
        model = multicover_model(regular_problem(0, 40, 30, 4))
        assert solve_model(model, "highs", Settings(), Deadline(60)).status == "optimal"
        return [variable.value for variable in model.x.values()]

    monkeypatch.setattr(isolated, "_OWN_SECONDS", 60)
    alone = cover()
    monkeypatch.setattr(isolated, "_OWN_SECONDS", 0.005)
    assert cover() == alone


def test_a_session_takes_rows_between_solves():
    session = HighsSession(np.ones(3), np.ones(3), Settings())
    session.add_rows(sparse.csr_array([[1, 1, 0], [0, 1, 1]]), [1, 1])
    assert session.solve(Deadline()).objective == pytest.approx(1)
    session.add_rows(sparse.csr_array([[1, 0, 1]]), [1])
    objectives = [session.solve(Deadline(), integer=integer).objective for integer in (False, True, False)]
    assert objectives == pytest.approx([1.5, 2, 1.5])
    session.add_rows(sparse.csr_array([[1, 1, 1]]), [4])
    assert session.solve(Deadline()).status == "infeasible"


@pytest.mark.skipif(silence._streams() is None, reason="this C library's stdout cannot be swapped")
def test_only_printf_is_muted(capfd):
    libc = ctypes.CDLL(None)
    with silence.muted_printf(), silence.muted_printf():
        libc.puts(b"solver")
        print("caller", flush=True)
    libc.puts(b"after")
    libc.fflush(None)
    assert capfd.readouterr().out == "caller\nafter\n"


def test_an_unwritable_model_file_is_named(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_model(multicover_model(affine_lines(2)), tmp_path / "absent" / "model.lp")


@pytest.mark.parametrize("order", [("highs", "cpsat"), ("cpsat", "highs")])
def test_both_solvers_work_in_one_process_in_either_order(order):
    code = f"""
from robustmcp.cover import solve_cover
print([solve_cover([{{0, 1}}, {{1, 2}}, {{0, 2}}], 3, solver=solver).lower_bound for solver in {order} * 2])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[5, 5, 5, 5]\n"
