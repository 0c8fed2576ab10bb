"""The time to prove an optimum under a tolerance, and the accuracy and the price of the radius, at about 50 states.

python -m benchmarks.tolerance [--data FOLDER] [--limit SECONDS] [--only NAME]
"""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import robustmcp as rm
from robustmcp.io import read_system
from tests.robustness.dense import dense_radius

STATES = 50
PUBLIC = ("building.mat", "b767.csv", "cse2.mat", "dlr2_3.mat", "j100_engine.csv")
FACTORS = (2, 10)
"""The tolerances, as multiples of the radius of the design that has none."""


def masses(rng: np.random.Generator) -> np.ndarray:
    """A chain of unit masses with unequal springs."""
    springs = rng.uniform(1, 3, STATES // 2 + 1)
    K = np.diag(springs[1:] + springs[:-1]) - np.diag(springs[1:-1], 1) - np.diag(springs[1:-1], -1)
    return np.block([[0 * K, np.eye(len(K))], [-K, -0.02 * K]])


def consensus(rng: np.random.Generator) -> np.ndarray:
    """The Laplacian of a ring with a few chords and unequal weights."""
    links = np.eye(STATES, k=1) + np.eye(STATES, k=STATES - 1) + np.triu(rng.random((STATES, STATES)) < 0.02, 2)
    W = links * rng.uniform(0.5, 1.5, links.shape)
    return W + W.T - np.diag((W + W.T).sum(axis=1))


def sparse(rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((STATES, STATES)) * ((rng.random((STATES, STATES)) < 0.06) | np.eye(STATES, dtype=bool))


def dense(rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((STATES, STATES))


SEEDED: tuple[Callable[[np.random.Generator], np.ndarray], ...] = (masses, consensus, sparse, dense)


def plants(data: Path) -> Iterator[tuple[str, np.ndarray]]:
    for name in PUBLIC:
        if (path := data / "plants" / name).exists():
            yield path.stem, read_system(path).A.toarray()
    for make in SEEDED:
        yield make.__name__, make(np.random.default_rng(0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=os.environ.get("ROBUSTMCP_DATA", "../shared/data"))
    parser.add_argument("--limit", type=float, default=10.0, help="seconds for each solve")
    parser.add_argument("--only", help="one plant")
    arguments = parser.parse_args()
    print("| Plant | States | s | Actuators | Radius | Over a dense search | T | Actuators | Bound | Seconds |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
    for name, A in plants(arguments.data):
        for failures in (0, 1) if arguments.only in (None, name) else ():
            plain = rm.place_actuators(A, failures)
            ratio = plain.radius / dense_radius(A, plain.B, failures)
            head = f"| {name} | {len(A)} | {failures} | {plain.objective:g} | {plain.radius:.2g} | {ratio:.4f} "
            for factor in FACTORS:
                tolerance, start = float(f"{factor * plain.radius:.1g}"), time.perf_counter()
                design = rm.place_actuators(A, failures, tolerance=tolerance, time_limit=arguments.limit)
                seconds = f"{time.perf_counter() - start:.1f}{'' if design.tolerance_certified else ', not certified'}"
                print(f"{head}| {tolerance:g} | {design.objective} | {design.lower_bound:g} | {seconds} |", flush=True)


if __name__ == "__main__":
    main()
