"""Models whose numbers a solver would misread get the answer that their author means."""

import itertools
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import robustmcp as rm
from robustmcp.backends import isolated, solve_model
from robustmcp.backends.program import Solution
from robustmcp.formulations.multicover import multicover_model
from robustmcp.model.settings import Settings
from robustmcp.model.status import Status
from robustmcp.runtime.deadline import Deadline, OutOfTime
from tests.cover.problems import affine_lines

both_solvers = pytest.mark.parametrize("solver", ["highs", "cpsat"])


def largest_x(row, domain=pyo.Integers, upper=10):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=domain, bounds=(0, upper))
    model.y = pyo.Var(domain=pyo.Binary)
    model.row = pyo.Constraint(expr=row(model.x, model.y))
    model.goal = pyo.Objective(expr=model.x, sense=pyo.maximize)
    return model


@both_solvers
@pytest.mark.parametrize(
    ("row", "upper", "best"),
    [
        (lambda x, y: x + 0.1 <= 4.1, 10, 4),
        (lambda x, y: x + 0.1 == 4.1, 10, 4),
        (lambda x, y: x + 1e6 + 0.1 <= y + 1e6 + 3.1, 10, 4),
        (lambda x, y: 0.7 * x + 1.05 * y <= 0.7 + 0.7 + 0.7, 10, 3),
        (lambda x, y: 0.1 * x + 0.2 * x + 0.7 * y <= 0.9, 10, 3),
        (lambda x, y: x / 3 + y / 7 <= 1, 10, 3),
        (lambda x, y: 0.1 * x + 0.2 * x - 0.3 * x <= 0, 10, 10),
        (lambda x, y: x >= y, 4.1 - 0.1, 4),
        (lambda x, y: x <= 3.9999999, 10, 3),
        (lambda x, y: 1e-10 * x <= 1, 1e12, 1e10),
        (lambda x, y: 1e-10 * x + y <= 1, 1e12, 1e10),
        (lambda x, y: 1e-12 * x <= 5e-12, 10, 5),
        (lambda x, y: x + 1e15 * y <= 7, 10, 7),
    ],
)
def test_a_row_of_integers_means_what_it_says(solver, row, upper, best):
    outcome = rm.solve_model(largest_x(row, upper=upper), solver=solver)
    assert (outcome.status, outcome.objective, outcome.bound) == ("optimal", best, best)


@pytest.mark.parametrize("upper", [1e12, None])
def test_a_tiny_coefficient_holds_a_continuous_variable(upper):
    outcome = rm.solve_model(largest_x(lambda x, y: 1e-10 * x <= 1, pyo.Reals, upper))
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(1e10))


@pytest.mark.parametrize("powers", [[-12, -11], [0, 0, -10], [0, 0, 9], [0, 0, 12], [15, 16]])
def test_badly_scaled_programs_agree_with_exact_enumeration(powers):
    for seed in range(25):
        rng, points = np.random.default_rng(seed), list(itertools.product(range(3), repeat=4))
        model = pyo.ConcreteModel()
        model.x, model.rows = pyo.Var(range(4), domain=pyo.Integers, bounds=(0, 2)), pyo.ConstraintList()
        for _ in range(2):
            row = [int(rng.choice([-3, -1, 1, 2, 3, 4])) * Fraction(10) ** int(rng.choice(powers)) for _ in range(4)]
            side = np.dot(row, rng.integers(0, 2, 4).astype(object))
            model.rows.add(sum(float(a) * model.x[j] for j, a in enumerate(row)) <= float(side))
            points = [point for point in points if np.dot(row, point) <= side]
        gain = rng.integers(-3, 9, 4).tolist()
        model.goal = pyo.Objective(expr=sum(c * model.x[j] for j, c in enumerate(gain)), sense=pyo.maximize)
        outcome = rm.solve_model(model)
        best = max((np.dot(point, gain) for point in points), default=None)
        assert (outcome.status, outcome.objective) == ("optimal" if points else "infeasible", best)


@both_solvers
@pytest.mark.parametrize(("side", "status"), [(0.3, "optimal"), (0.2999999, "infeasible")])
def test_a_row_of_fixed_variables_is_judged_up_to_round_off(solver, side, status):
    for row in (lambda x, y: 0.1 * x + 0.2 * y <= side, lambda x, y: 0.1 * x + 0.2 * y - side * x == 0):
        model = largest_x(row)
        model.x.fix(1)
        model.y.fix(1)
        assert rm.solve_model(model, solver=solver).status == status


def test_an_answer_that_breaks_the_model_is_not_loaded(monkeypatch):
    monkeypatch.setattr(isolated, "solve_program", lambda *_: Solution(Status.OPTIMAL, np.array([9.0, 0]), -9, -9))
    model = largest_x(lambda x, y: x <= 1e7 * y, pyo.Reals)
    outcome = rm.solve_model(model)
    assert (outcome.status, outcome.objective, outcome.bound, model.x.value) == ("unknown", None, 9, None)
    assert "broke row by 9" in outcome.message


def test_models_that_cannot_be_read_are_refused():
    abstract = pyo.AbstractModel()
    abstract.x = pyo.Var(bounds=(1, 2))
    abstract.goal = pyo.Objective(rule=lambda m: m.x)
    with pytest.raises(rm.InputError, match="create_instance"):
        rm.solve_model(abstract)
    assert rm.solve_model(abstract.create_instance()).objective == 1
    with pytest.raises(rm.InputError, match="too far apart"):
        rm.solve_model(largest_x(lambda x, y: 1e-20 * x + 1e10 * y <= 1, pyo.Reals, None))


def test_the_bound_from_a_partial_start_holds_for_the_whole_model():
    rng = np.random.default_rng(0)
    cost = np.r_[1000, rng.integers(8, 12, 49)]
    model, bounds = rm.cover_model(rng.random((80, 50)) < 0.15, cost=cost), []
    model.x[0].value = 1

    class Recording(Solution):
        def __init__(self, *args, **fields):
            super().__init__(*args, **fields)
            bounds.append(self.bound)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("robustmcp.backends.highs.Solution", Recording)
        outcome = solve_model(model, "highs", Settings(), Deadline(60))
    assert len(bounds) > 3 and max(bounds) <= outcome.objective + 1e-6 < 1000


@pytest.mark.parametrize("checks", [3, 12])
def test_a_deadline_while_a_model_is_built_prints_nothing(checks, capfd, caplog):
    class Countdown(Deadline):
        left = itertools.count(checks, -1)

        def expired(self):
            return next(self.left) <= 0

    with pytest.raises(OutOfTime):
        multicover_model(affine_lines(2), Countdown())
    assert capfd.readouterr() == ("", "") and not caplog.records


def test_the_pyomo_command_shows_the_solution(tmp_path):
    model = Path(__file__).parents[2] / "models" / "pyomo_cover.py"
    command = "from pyomo.scripting.pyomo_main import main; main()"
    arguments = [sys.executable, "-c", command, "solve", model, "--solver", "highs"]
    shown = subprocess.check_output(arguments, cwd=tmp_path, text=True)
    assert "Number of solutions: 1" in shown and "Function Value: 6" in shown
    assert "x[3]:\n      Value: 2" in (tmp_path / "results.yml").read_text()
