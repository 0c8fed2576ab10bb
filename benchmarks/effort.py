"""Least-effort placements against enumeration in batched numpy, and against greedy with swaps.

    python benchmarks/effort.py proofs [--full]       time to a proof at 30 to 40 sites
    python benchmarks/effort.py reach [--full]        the size at which proofs stop, for each measure
    python benchmarks/effort.py connectomes [--full]  68 and 200 regions, from the folder of public data

Without --full, each takes about two minutes at most. Every design allows one actuator on a site. The peers share no
code with robustmcp, and their set-up is not timed; ours is, from the matrix to the verified design.
"""

from __future__ import annotations

import argparse
import itertools
import math
import os
import resource
import statistics
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import networkx
import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

import robustmcp

MEASURES = ("energy", "worst-energy", "volume", "lqr")
Efforts = Callable[[np.ndarray], np.ndarray]


def normalized(links: np.ndarray) -> np.ndarray:
    return links / (1 + np.abs(np.linalg.eigvals(links)).max()) - np.eye(len(links))


def plant(family: str, n: int) -> np.ndarray:
    random = np.random.default_rng(n)
    if family == "karate":
        return normalized(networkx.to_numpy_array(networkx.karate_club_graph(), weight=None))
    if family == "chain":
        return normalized(np.eye(n, k=1) + np.eye(n, k=-1))
    if family == "network":  # directed and weighted, with a ring that keeps it connected
        return normalized(random.random((n, n)) * ((random.random((n, n)) < 3 / n) | (np.roll(np.eye(n), 1, 0) > 0)))
    if family == "springs":
        stiffness, one = 2 * np.eye(n // 2) - np.eye(n // 2, k=1) - np.eye(n // 2, k=-1), np.eye(n // 2)
        return np.block([[0 * one, one], [-stiffness, -0.05 * stiffness - 0.02 * one]])
    A = random.normal(size=(n, n)) / math.sqrt(n)
    return A - (np.linalg.eigvals(A).real.max() + 0.1) * np.eye(n)


def numpy_efforts(A: np.ndarray, measure: str) -> Efforts:
    """The efforts of a batch of placements without failures. Each is a row of 0s and 1s."""
    n = len(A)

    def riccati(x: np.ndarray) -> np.ndarray:
        hamiltonians = np.tile(np.block([[A, np.zeros((n, n))], [-np.eye(n), -A.T]]), (len(x), 1, 1))
        hamiltonians[:, range(n), range(n, 2 * n)] = -x
        values, vectors = np.linalg.eig(hamiltonians)
        stable = np.take_along_axis(vectors, np.argsort(values.real)[:, None, :n], axis=2).transpose(0, 2, 1)
        return np.trace(np.linalg.solve(stable[:, :, :n], stable[:, :, n:]), axis1=1, axis2=2).real / n

    if measure == "lqr":
        return riccati
    single = np.array([linalg.solve_continuous_lyapunov(A, -np.diag(site)).ravel() for site in np.eye(n)])
    ridge = 1e-15 * single.max() * np.eye(n)  # so that singular Gramians can be compared

    def of_gramians(x: np.ndarray) -> np.ndarray:
        gramians = (x @ single).reshape(-1, n, n) + ridge
        if measure == "volume":
            return np.exp(-np.linalg.slogdet(gramians)[1] / n)
        if measure == "energy":
            return np.abs(np.diagonal(np.linalg.inv(gramians), axis1=1, axis2=2)).mean(axis=1)
        return 1 / np.linalg.eigvalsh(gramians)[:, 0].clip(min=ridge[0, 0] / 2)

    return of_gramians


def after_failures(efforts: Efforts, x: np.ndarray, failures: int) -> np.ndarray:
    """The worst efforts of a batch of placements of equal size, after no failure or one."""
    if not failures:
        return efforts(x)
    rows, sites = np.nonzero(x)
    left = x[rows]
    left[range(len(rows)), sites] = 0
    return efforts(left).reshape(len(x), -1).max(axis=1)


def enumeration_seconds(A: np.ndarray, measure: str, budget: int, failures: int) -> float:
    """The time to rate every placement, from the quickest of several batches."""
    n, efforts, random = len(A), numpy_efforts(A, measure), np.random.default_rng(0)
    size = (32 if measure == "lqr" else 512) // (budget if failures else 1)
    x, best = random.permuted(np.tile(np.arange(n) < budget, (size, 1)), axis=1).astype(float), math.inf
    for _ in range(3):
        began = time.perf_counter()
        after_failures(efforts, x, failures)
        best = min(best, time.perf_counter() - began)
    return best / size * math.comb(n, budget)


def greedy_with_swaps(A: np.ndarray, measure: str, budget: int, failures: int) -> np.ndarray:
    """Forward greedy, and then the best exchange for each actuator in turn until none helps."""
    efforts, one = numpy_efforts(A, measure), np.eye(len(A))

    def best_addition(x: np.ndarray, limit: float) -> tuple[np.ndarray | None, float]:
        """One loss for all choices gives a lower bound, which spares rating most of them in full."""
        options = x + one[x == 0]
        if not failures or not x.any():
            values = efforts(options)
            return (options[np.argmin(values)], values.min()) if values.min() < limit else (None, limit)
        worst = one[x > 0][np.argmax(efforts(x - one[x > 0]))]
        floors, best = efforts(options - worst), None
        for k in np.argsort(floors):
            if floors[k] < limit and (value := after_failures(efforts, options[k : k + 1], 1)[0]) < limit:
                best, limit = options[k], value
        return best, limit

    x, value = np.zeros(len(A)), math.inf
    for _ in range(budget):
        x, value = best_addition(x, math.inf)
    improved = True
    while improved:
        improved = False
        for site in np.flatnonzero(x):
            better, lower = best_addition(x - one[site], value * (1 - 1e-6))
            if better is not None and better[site] == 0:
                x, value, improved = better, lower, True
    return x


def solved(A: np.ndarray, measure: str, budget: int, failures: int, limit: float) -> tuple[robustmcp.Design, float]:
    began = time.perf_counter()
    design = robustmcp.place_actuators(
        A, failures=failures, measure=measure, budget=budget, max_copies=1, time_limit=limit, no_margin=True
    )
    return design, time.perf_counter() - began


def print_table(titles: str, rows: Iterable[tuple[object, ...]]) -> None:
    print(f"| {titles.replace(', ', ' | ')} |\n{'|---' * (titles.count(', ') + 1)}|", flush=True)
    for row in rows:
        print(
            "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |",
            flush=True,
        )


def proofs(full: bool, limit: float) -> None:
    plants = [("karate", 34), ("chain", 40), ("network", 36), ("springs", 32), ("dense", 30)]
    cases = list(itertools.product(plants, MEASURES, (6, 8, 10, 12), (0, 1)))
    if not full:  # larger ones often take the whole limit
        smaller = [case for case in cases if case[0][0] != "karate" and math.comb(case[0][1], case[2]) < 4e7]
        cases = [(("karate", 34), "energy", 12, 0), *smaller[::5]]
    ratios: list[tuple[float, bool]] = []

    def rows() -> Iterable[tuple[object, ...]]:
        for (family, n), measure, budget, failures in cases:
            A, name = plant(family, n), (f"{family} {n}", measure, budget, failures)
            try:
                design, seconds = solved(A, measure, budget, failures, limit)
            except robustmcp.InputError:  # the karate club needs 10 actuators, and 18 for a failure
                continue
            peer, proven = enumeration_seconds(A, measure, budget, failures), design.status == "optimal"
            ratios.append((peer / seconds if proven else 1.0, proven))
            yield (
                *name,
                design.effort,
                design.greedy_effort,
                seconds,
                peer,
                f"{peer / seconds:,.0f}" if proven else "open",
            )

    print_table("Plant, Measure, Budget, s, Effort, Greedy, Seconds, Enumeration, Ratio", rows())
    proven = [ratio for ratio, closed in ratios if closed]
    print(f"\nGeometric mean of the {len(proven)} proofs: {statistics.geometric_mean(proven):,.0f}.", end=" ")
    print(f"Of all {len(ratios)}, with an open one as 1: {statistics.geometric_mean(r for r, _ in ratios):,.0f}.")


def reach(full: bool, limit: float) -> None:
    def largest(measure: str, failures: int, sizes: Iterable[tuple[int, int]]) -> str:
        done = "none"
        for n, budget in sizes:
            if solved(plant("network", n), measure, budget, failures, limit)[0].status != "optimal":
                break
            done = f"{budget} of {n}"
        return done

    sizes = [(n, n // 4) for n in range(20, 200, 4)]
    rows = ((measure, *(largest(measure, failures, sizes) for failures in (0, 1))) for measure in MEASURES)
    print_table(f"Proven within {limit:g} s, s = 0, s = 1", rows)


def connectomes(full: bool, limit: float) -> None:
    folder = Path(os.environ.get("ROBUSTMCP_DATA", Path(__file__).parents[2] / "shared" / "data"))
    files = {68: "networks/strucMatrix_ctx.csv", 200: "brain/strucMatrix_ctx_schaefer_200.csv"}
    cases = [(68, 20, measure, failures) for measure in MEASURES for failures in (0, 1)]
    cases += [(200, 60, measure, failures) for measure in MEASURES[:3] for failures in (0, 1)]

    def rows() -> Iterable[tuple[object, ...]]:
        for n, budget, measure, failures in cases if full else [cases[1], cases[2], cases[4], cases[12]]:
            A = normalized(np.loadtxt(folder / files[n], delimiter=","))
            design, seconds = solved(A, measure, budget, failures, limit)
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
            theirs = np.eye(n)[:, greedy_with_swaps(A, measure, budget, failures) > 0]
            peer = robustmcp.verify(A, theirs, failures=failures, measure=measure, no_margin=True).effort or math.inf
            ours = design.effort or math.inf
            yield n, measure, budget, failures, ours, design.lower_bound, f"{peer / ours:.4f}", seconds, megabytes

    print_table("Regions, Measure, Budget, s, Effort, Bound, Greedy with swaps / ours, Seconds, Peak MB so far", rows())


def main() -> None:
    tables = {"proofs": (proofs, 12.0), "reach": (reach, 4.0), "connectomes": (connectomes, 12.0)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--full", action="store_true", help="every case, at the default time limit")
    parser.add_argument("--time-limit", type=float, help="seconds for each design")
    args = parser.parse_args()
    table, quick_limit = tables[args.table]
    solved(plant("chain", 8), "energy", 3, 1, 60.0)  # imports are not what is measured
    with threadpool_limits(1):
        table(args.full, args.time_limit or (60.0 if args.full else quick_limit))


if __name__ == "__main__":
    main()
