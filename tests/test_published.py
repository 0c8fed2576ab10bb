"""Real plants and networks with known answers. benchmarks/networks.py runs the larger ones."""

import csv
import json
from fractions import Fraction

import flint
import numpy as np
import pytest
import scipy.linalg

import robustmcp as rm
from robustmcp.cli import main


def residue(value, p):
    exact = Fraction(repr(value)) if value else Fraction(0)
    return exact.numerator * pow(exact.denominator, -1, p) % p


def rows_of(path):
    with path.open() as stream:
        rows = list(csv.DictReader(stream))
    assert rows
    return rows


@pytest.mark.parametrize("failures", ["0", "1"])
@pytest.mark.parametrize("arithmetic", ["exact", "auto"])
def test_optima(data, arithmetic, failures):
    rows = rows_of(data / "optima.csv")
    rows = [row for row in rows if row["kind"] == "optimum" and int(row["n"]) <= 300 and row["failures"] == failures]
    assert rows
    for row in rows:
        flags = {} if row["dynamics"] == "matrix" else {"unweighted": True, "dynamics": row["dynamics"]}
        system, sensors = rm.read_system(data / row["file"], **flags), row["side"] == "sensors"
        design = rm.place_actuators(system, int(failures), sensors=sensors, arithmetic=arithmetic, no_margin=True)
        assert (design.status, design.objective) == ("optimal", int(row["value"])), row


def test_authority_optima(data):
    for row in rows_of(data / "authority_optima.csv"):
        system, floor = (
            rm.read_system(data / row["file"], unweighted="networks" in row["file"]),
            float(row["min_authority"]),
        )
        design = rm.place_actuators(system, 1, min_authority=floor, no_margin=True)
        assert (design.status, design.objective) == ("optimal", int(row["value"])), row
        couplings = np.abs(scipy.linalg.eig(system.A.toarray().T)[1].T @ design.B)
        assert np.sort(couplings)[:, -2].min() >= floor, row


@pytest.mark.parametrize(("name", "margin"), [("pde", 0.0858), ("building", 0.0207)])
def test_the_default_placement_has_the_most_authority(data, name, margin):
    assert rm.place_actuators(rm.read_system(data / f"plants/{name}.mat")).margin == pytest.approx(margin, abs=5e-5)


@pytest.mark.parametrize("name", ["tl", "hf2d6_m529"])
def test_plants_with_a_mass_matrix(data, name):
    system = rm.read_system(data / f"plants/{name}.mat")
    A, E = system.A.toarray(), system.E.toarray()
    design = rm.place_actuators(system, no_margin=True)
    assert design.objective == 1
    # The Krylov space of A E⁻¹ from B, modulo a prime: its full rank proves controllability.
    p, (state,) = 2**61 - 1, design.states
    A, E = (flint.nmod_mat([[residue(value, p) for value in row] for row in M.tolist()], p) for M in (A, E))
    step, column, columns = A * E.inv(), flint.nmod_mat([[int(i == state)] for i in range(system.n)], p), []
    for _ in range(system.n):
        columns.append(column.entries())
        column = step * column
    assert flint.nmod_mat(columns, p).rank() == system.n


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("solve five.csv -s 2", {"objective": 9}),
        ("solve five_labelled_utf16.txt --forbid vitesse", {"labels": ["niveau", "température", "pression"]}),
        ("solve five_semicolon.csv -s 1", {"objective": 6}),
        ("solve triangle.csv -s 1 --inputs fewest", {"objective": 3, "inputs": 3}),
        ("solve triangle.csv -s 1 --inputs 2", {"objective": 4}),
        ("verify stiff.csv stiff_B.csv", {"ok": True}),
        ("verify shear.csv shear_b.csv", {"ok": True, "margin": pytest.approx(1e-9)}),
        ("solve out_star.edges --forbid c", {"labels": ["hub", "a", "b"]}),
        ("solve chain.edges", {"labels": ["1"]}),
        ("solve chain.edges --sensors", {"labels": ["5"]}),
    ],
)
def test_small_cases(cases, words, expected, monkeypatch, capfd):
    monkeypatch.chdir(cases)
    assert main([*words.split(), "--json"]) == 0
    record = json.loads(capfd.readouterr().out)
    assert {key: record[key] for key in expected} == expected
