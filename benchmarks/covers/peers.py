"""Each solver called directly, from the same arrays, with a gap of zero and two threads."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import highspy
import numpy as np
import pyscipopt
from ortools.sat.python import cp_model

from benchmarks.covers.families import Instance
from robustmcp.cover import solve_cover

THREADS = 2
Answer = tuple[list[float] | np.ndarray | None, bool]
"""The copies of each set, if a cover was found, and whether it was proven optimal."""


@dataclass(frozen=True)
class Run:
    seconds: float
    objective: float
    proven: bool


def timed(solver: Callable[[Instance, float], Answer], instance: Instance, limit: float) -> Run:
    """Run `solver`, model building included, and price its cover after checking it."""
    start = time.perf_counter()
    found, proven = solver(instance, limit)
    seconds = time.perf_counter() - start
    if found is None:
        return Run(seconds, np.inf, False)
    x = np.rint(found)
    if (instance.incidence @ x < instance.demand).any() or x.min() < 0 or x.max() > instance.cap:
        raise RuntimeError(f"{solver} returned an invalid cover of {instance.name}")
    return Run(seconds, float(instance.cost @ x), proven)


def _rows(instance: Instance) -> list[list[int]]:
    return [row.tolist() for row in np.split(instance.incidence.indices, instance.incidence.indptr[1:-1])]


def ours(instance: Instance, limit: float) -> Answer:
    arrays = instance.incidence, instance.demand, instance.cost, instance.max_copies
    result = solve_cover(*arrays, time_limit=limit, threads=THREADS)
    return result.x, result.status == "optimal"


def highs(instance: Instance, limit: float) -> Answer:
    matrix, (elements, sets) = instance.incidence, instance.incidence.shape
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": 0.0, "time_limit": limit, "threads": THREADS}.items():
        solver.setOptionValue(name, value)
    everything = np.arange(sets, dtype=np.int32)
    solver.addVars(sets, np.zeros(sets), np.full(sets, float(instance.cap)))
    solver.changeColsCost(sets, everything, instance.cost)
    solver.changeColsIntegrality(sets, everything, np.ones(sets, dtype=np.uint8))
    sides = np.full(elements, float(instance.demand)), np.full(elements, np.inf)
    solver.addRows(elements, *sides, matrix.nnz, matrix.indptr[:-1], matrix.indices, np.ones(matrix.nnz))
    solver.run()
    found = solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    proven = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getSolution().col_value if found else None, proven


def cpsat(instance: Instance, limit: float, subsolvers: tuple[str, ...] = ()) -> Answer:
    model = cp_model.CpModel()
    x = [model.new_int_var(0, instance.cap, "") for _ in instance.cost]
    for row in _rows(instance):
        model.add(cp_model.LinearExpr.sum([x[j] for j in row]) >= instance.demand)
    model.minimize(cp_model.LinearExpr.weighted_sum(x, instance.cost.astype(int).tolist()))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = THREADS
    solver.parameters.max_time_in_seconds = limit
    solver.parameters.subsolvers.extend(subsolvers)
    status = solver.solve(model)
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return list(solver.response_proto.solution) if found else None, status == cp_model.OPTIMAL


def scip(instance: Instance, limit: float) -> Answer:
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/time", limit)
    kind = "B" if instance.cap == 1 else "I"
    x = [model.addVar(vtype=kind, ub=instance.cap, obj=cost) for cost in instance.cost.tolist()]
    for row in _rows(instance):
        model.addCons(pyscipopt.quicksum(x[j] for j in row) >= instance.demand)
    model.optimize()
    best = model.getBestSol() if model.getNSols() else None
    return None if best is None else [best[variable] for variable in x], model.getStatus() == "optimal"


PEERS: dict[str, Callable[[Instance, float], Answer]] = {
    "highs": highs,
    "scip": scip,
    "cpsat_max_lp": partial(cpsat, subsolvers=("max_lp",)),
    "cpsat": cpsat,
}
