"""Answers by definition and brute force. Nothing here uses robustmcp."""

import itertools
from fractions import Fraction

import flint
import numpy as np
import scipy.linalg


def rational(matrix):
    entries = [Fraction(repr(v)) if isinstance(v, float) else Fraction(v) for v in np.ravel(matrix).tolist()]
    return flint.fmpq_mat(*np.shape(matrix), [flint.fmpq(q.numerator, q.denominator) for q in entries])


class Exact:
    """Kalman ranks over the rationals. `ignored` polynomials in A, if any, annul the modes that need no control."""

    def __init__(self, A, E=None, stable=None):
        self.n = len(A)
        self.M = rational(A) if E is None else rational(A) * rational(E).inv()
        self.target = rational(np.eye(self.n, dtype=int))
        for factor, power in self.M.charpoly().factor()[1] if stable else ():
            if all(stable(root) for root in np.roots([float(c) for c in factor.coeffs()[::-1]])):
                value = self.target * 0
                for c in factor.coeffs()[::-1]:
                    value = value * self.M + rational(np.eye(self.n, dtype=int)) * c
                self.target *= value**power
        self._spans = {}

    def _krylov(self, column):
        if column not in self._spans:
            v, rows = rational([[c] for c in column]), []
            for _ in range(self.n):
                rows.append((self.target * v).entries())
                v = self.M * v
            self._spans[column] = rows
        return self._spans[column]

    def controls(self, columns):
        rows = [row for column in set(columns) for row in self._krylov(column)]
        return (flint.fmpq_mat(rows).rank() if rows else 0) == self.target.rank()

    def survives(self, B, s):
        columns = [tuple(column) for column in np.transpose(B).tolist()]
        return all(self.controls(kept) for kept in itertools.combinations(columns, max(0, len(columns) - s)))


def placements(size, s, lower=None, upper=None, cost=None):
    """Every vector of actuator counts with its price, cheapest first."""
    lower = [0] * size if lower is None else lower
    upper = [s + 1] * size if upper is None else upper
    every = np.array(list(itertools.product(*(range(a, b + 1) for a, b in zip(lower, upper, strict=True)))))
    prices = every @ (np.ones(size) if cost is None else np.asarray(cost, float))
    return [(prices[k], every[k]) for k in np.argsort(prices, kind="stable")]


def dedicated(G, x):
    return np.asarray(G)[:, np.repeat(np.arange(len(x)), x)]


def optimal_placements(A, s, exact=None, G=None, accept=lambda x: True, **limits):
    """The least price and all placements that have it; (None, []) if there is none."""
    exact, G = exact or Exact(A), np.eye(len(A), dtype=int) if G is None else G
    best, found = None, []
    for price, x in placements(G.shape[1], s, **limits):
        if best is not None and price > best + 1e-9:
            break
        if exact.survives(dedicated(G, x), s) and accept(x):
            best = price
            found.append(x)
    return best, found


def mergeable(A, x, s, inputs, exact=None, G=None):
    """Whether some assignment of the actuators to the inputs, with random values, is robust."""
    exact, G = exact or Exact(A), np.eye(len(A), dtype=int) if G is None else G
    rng, seen = np.random.default_rng(0), set()
    for choice in itertools.product(*(itertools.combinations(range(inputs), int(count)) for count in x)):
        columns = sorted(tuple(site for site, own in enumerate(choice) if c in own) for c in range(inputs))
        if tuple(columns) not in seen:
            seen.add(tuple(columns))
            pattern = np.array([[site in column for column in columns] for site in range(len(x))])
            if exact.survives(G @ (pattern * rng.integers(1, 10**9, pattern.shape)), s):
                return True
    return False


def eigenspaces(A, E=None):
    """(λ, W†) for each distinct eigenvalue of a small matrix with well separated ones, from its exact polynomial."""
    M = Exact(A, E).M
    A, E = np.asarray(A, float), np.eye(len(A)) if E is None else np.asarray(E, float)
    roots = [complex(root.mid()) for root, _ in M.charpoly().complex_roots()]
    return [
        (root, scipy.linalg.null_space((A - root * E).T, rcond=1e-11).T if (A - root * E).any() else np.eye(len(A)))
        for root in roots
    ]


def sigma(matrix):
    return 0.0 if matrix.shape[1] < matrix.shape[0] else np.linalg.svd(matrix, compute_uv=False)[-1]


def worst_sigma(C, s):
    return min(sigma(C[:, list(kept)]) for kept in itertools.combinations(range(C.shape[1]), max(0, C.shape[1] - s)))


def margin(spaces, B, s):
    return min(worst_sigma(W @ B, s) for _, W in spaces)


def authority(spaces, B, s):
    """The (s+1)-th largest coupling of each simple mode, the margin of each repeated one; and the least of those."""
    return min(
        worst_sigma(W @ B, s) if len(W) > 1 else np.sort(np.append(np.abs(W @ B), np.zeros(s + 1)))[-s - 1]
        for _, W in spaces
    )
