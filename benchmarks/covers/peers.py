"""Each solver called directly, from the same arrays, with a gap of zero and two threads.

This is also the script that a user of a peer would write, and imports nothing that such a script would not:

    python benchmarks/covers/peers.py SOLVER SECONDS FILE   solves an OR-Library file
    python benchmarks/covers/peers.py SOLVER SECONDS        times the first solve of a pickled problem on standard input
"""

from __future__ import annotations

import json
import pickle
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

THREADS = 2
Solve = Callable[[float], tuple[Any, bool, float]]
"""From a time limit to the copies of each set or None, whether they are proven optimal, and the lower bound."""


class Arrays(NamedTuple):
    """The sets of element i are ``members[starts[i]:starts[i + 1]]``."""

    starts: np.ndarray
    members: np.ndarray
    cost: np.ndarray
    demand: int
    cap: int

    def rows(self) -> list[list[int]]:
        return [row.tolist() for row in np.split(self.members, self.starts[1:-1])]


def ours(problem: Arrays) -> Solve:
    from scipy import sparse

    from robustmcp import solve_cover

    shape = len(problem.starts) - 1, len(problem.cost)
    incidence = sparse.csr_array((np.ones(len(problem.members)), problem.members, problem.starts), shape)

    def solve(limit: float) -> tuple[Any, bool, float]:
        result = solve_cover(incidence, problem.demand, problem.cost, problem.cap, time_limit=limit, threads=THREADS)
        return result.x, result.status == "optimal", result.lower_bound

    return solve


def highs(problem: Arrays) -> Solve:
    import highspy

    def solve(limit: float) -> tuple[Any, bool, float]:
        elements, sets, entries = len(problem.starts) - 1, len(problem.cost), len(problem.members)
        solver = highspy.Highs()
        for name, value in {"output_flag": False, "mip_rel_gap": 0.0, "time_limit": limit, "threads": THREADS}.items():
            solver.setOptionValue(name, value)
        everything = np.arange(sets, dtype=np.int32)
        solver.addVars(sets, np.zeros(sets), np.full(sets, float(problem.cap)))
        solver.changeColsCost(sets, everything, problem.cost)
        solver.changeColsIntegrality(sets, everything, np.ones(sets, dtype=np.uint8))
        sides = np.full(elements, float(problem.demand)), np.full(elements, np.inf)
        solver.addRows(elements, *sides, entries, problem.starts[:-1], problem.members, np.ones(entries))
        solver.run()
        found = solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        proven = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return solver.getSolution().col_value if found else None, proven, solver.getInfo().mip_dual_bound

    return solve


def cpsat(problem: Arrays, subsolvers: tuple[str, ...] = ()) -> Solve:
    from ortools.sat.python import cp_model

    def solve(limit: float) -> tuple[Any, bool, float]:
        model = cp_model.CpModel()
        x = [model.new_int_var(0, problem.cap, "") for _ in problem.cost]
        for row in problem.rows():
            model.add(cp_model.LinearExpr.sum([x[j] for j in row]) >= problem.demand)
        model.minimize(cp_model.LinearExpr.weighted_sum(x, problem.cost.astype(int).tolist()))
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = THREADS
        solver.parameters.max_time_in_seconds = limit
        solver.parameters.subsolvers.extend(subsolvers)
        status = solver.solve(model)
        copies = list(solver.response_proto.solution) if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
        return copies, status == cp_model.OPTIMAL, solver.best_objective_bound

    return solve


def scip(problem: Arrays) -> Solve:
    import pyscipopt

    def solve(limit: float) -> tuple[Any, bool, float]:
        model = pyscipopt.Model()
        model.hideOutput()
        model.setParam("limits/time", limit)
        kind = "B" if problem.cap == 1 else "I"
        x = [model.addVar(vtype=kind, ub=problem.cap, obj=cost) for cost in problem.cost.tolist()]
        for row in problem.rows():
            model.addCons(pyscipopt.quicksum(x[j] for j in row) >= problem.demand)
        model.optimize()
        best = model.getBestSol() if model.getNSols() else None
        copies = None if best is None else [best[variable] for variable in x]
        return copies, model.getStatus() == "optimal", model.getDualbound()

    return solve


PEERS: dict[str, Callable[[Arrays], Solve]] = {
    "highs": highs,
    "scip": scip,
    "cpsat_max_lp": partial(cpsat, subsolvers=("max_lp",)),
    "cpsat": cpsat,
}


def read_orlib(path: Path) -> Arrays:
    numbers = np.array(path.read_text().split(), dtype=np.int32)
    (elements, sets), rows = numbers[:2], []
    place = 2 + sets
    for _ in range(elements):
        rows.append(numbers[place + 1 : place + 1 + numbers[place]] - 1)
        place += 1 + numbers[place]
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    return Arrays(starts, np.concatenate(rows), numbers[2 : 2 + sets].astype(float), 1, 1)


def main(name: str, limit: str, path: str | None = None) -> None:
    problem = read_orlib(Path(path)) if path else Arrays(*pickle.load(sys.stdin.buffer))
    solve = (PEERS | {"ours": ours})[name](problem)
    start = time.perf_counter()
    x, proven, bound = solve(float(limit))
    seconds = time.perf_counter() - start
    status = Path("/proc/self/status")
    peak = int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 if status.exists() else 0
    copies = None if x is None else np.rint(x).astype(int).tolist()
    print(json.dumps([seconds, copies, bool(proven), float(max(bound, 0)), peak]))


if __name__ == "__main__":
    main(*sys.argv[1:])
