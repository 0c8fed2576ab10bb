"""The instances of the cover benchmark."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import io, linalg, sparse

from robustmcp.io.covers import read_cover


@dataclass(frozen=True)
class Instance:
    name: str
    incidence: sparse.csr_array
    cost: np.ndarray
    demand: int = 1
    max_copies: int | None = None
    published: float | None = None
    """The optimum, where the data folder's tables give it."""

    @property
    def cap(self) -> int:
        return self.max_copies or self.demand


def _table(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


def _from_file(data: Path, name: str, cases: list[tuple[int, int | None]]) -> Iterator[Instance]:
    source = read_cover(data / "covers" / name)
    rows = [row for row in _table(data / "cover_optima.csv") if row["file"] == f"covers/{name}"]
    optima = {int(row["demand"]): float(row["value"]) for row in rows if row["kind"] == "optimum"}
    for demand, cap in cases:
        label = name.removesuffix(".txt") + (f" d={demand}" if demand > 1 else "") + (" binary" if cap else "")
        yield Instance(label, source.incidence, source.cost, demand, cap, None if cap else optima.get(demand))


def orlib(data: Path) -> Iterator[Instance]:
    """OR-Library 4 to E at demand 1, 2 and 3, with and without repeats. At demand 1 those two are the same problem."""
    for path in sorted((data / "covers").glob("scp[456a-e][0-9]*.txt")):
        yield from _from_file(data, path.name, [(1, None), (2, None), (2, 1), (3, None), (3, 1)])


def authority(data: Path) -> Iterator[Instance]:
    """Each mode must be covered by states whose entry in its unit left eigenvector reaches a threshold."""
    for row in _table(data / "authority_optima.csv"):
        values, vectors = linalg.eig(_dynamics(data / row["file"]).T)
        vectors = np.abs(vectors[:, values.imag >= 0])
        strong = float(row["min_authority"]) <= (vectors / np.linalg.norm(vectors, axis=0)).T
        name, demand = f"{Path(row['file']).stem} {row['min_authority']}", int(row["failures"]) + 1
        incidence = sparse.csr_array(strong, dtype=np.int32)
        yield Instance(name, incidence, np.ones(len(values)), demand, published=float(row["value"]))


def _dynamics(path: Path) -> np.ndarray:
    if path.suffix == ".mat":
        return sparse.csr_array(io.loadmat(path)["A"].astype(float)).toarray()
    import networkx

    return networkx.to_numpy_array(networkx.read_gml(path, label="id"), weight=None)


# Elements, sets, sets per element, dearest cost, demand, cap: shapes on which the solvers need seconds.
_RANDOM_SHAPES = [
    (100, 100, 8, 1, 1, None),
    (150, 100, 5, 1, 1, None),
    (80, 200, 16, 1, 1, None),
    (300, 80, 3, 1, 1, None),
    (80, 100, 10, 1, 2, None),
    (100, 80, 8, 1, 3, 1),
    (120, 50, 12, 1, 2, None),
    (200, 300, 10, 5, 1, None),
    (150, 400, 20, 10, 2, 1),
    (500, 1000, 30, 100, 1, None),
    (400, 200, 8, 20, 2, None),
    (300, 1000, 40, 1000, 3, 1),
]


def synthetic(data: Path, seed: int = 0) -> Iterator[Instance]:
    """Steiner triples up to 45, and seeded random covers."""
    for size in (9, 15, 27, 45):
        yield from _from_file(data, f"data.{size}", [(1, None)])
    for k, (elements, sets, degree, dearest, demand, cap) in enumerate(_RANDOM_SHAPES):
        rng = np.random.default_rng([seed, k])
        chosen = rng.random((elements, sets)).argsort(axis=1) < degree
        cost = rng.integers(1, dearest + 1, sets).astype(float)
        name = f"random {elements}x{sets} k={degree} c={dearest} d={demand}" + (" binary" if cap else "")
        yield Instance(name, sparse.csr_array(chosen, dtype=np.int32), cost, demand, cap)


def quality(data: Path) -> Iterator[Instance]:
    """Instances that are compared by the cover found in a fixed time."""
    patterns = ["rail5*", "scpcyc*", "scpclr*", "data.81", "data.135", "data.243", "*.hgr"]
    for pattern in patterns:
        for path in sorted((data / "covers").glob(pattern)):
            yield from _from_file(data, path.name, [(1, None)])


FAMILIES: dict[str, Callable[[Path], Iterator[Instance]]] = {
    "orlib": orlib,
    "authority": authority,
    "synthetic": synthetic,
    "quality": quality,
}
