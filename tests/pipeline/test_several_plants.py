"""One design for several operating points, against brute force in exact arithmetic."""

import control
import numpy as np
import pandas as pd
import pytest

import robustmcp as rm
from tests import truth
from tests.samples import small_system


class All:
    """The judge of several plants, each with its own candidates."""

    def __init__(self, plants, candidates=None):
        self.judges = [truth.Exact(A) for A in plants]
        self.candidates = candidates or [np.eye(len(A), dtype=int) for A in plants]

    def survives(self, gains, s):
        return all(judge.survives(G @ gains, s) for judge, G in zip(self.judges, self.candidates, strict=True))


def plants_of(seed, n=4):
    found = (small_system(seed + 7 * k, n) for k in range(20))
    return [A for A in found if len(A) == n][: 2 + seed % 2]


@pytest.mark.parametrize("seed", range(30))
def test_against_brute_force(seed):
    plants, s, sensors = plants_of(seed), seed % 3 % 2, seed % 5 == 0
    turned = [A.T if sensors else A for A in plants]
    judge, cost = All(turned), np.random.default_rng(seed).integers(1, 4, 4)
    optimum, _ = truth.optimal_placements(plants[0], s, exact=judge, cost=cost)
    options = {"arithmetic": "float" if seed % 4 == 0 else "exact", "inputs": "fewest" if seed % 2 else "dedicated"}
    design = rm.place_actuators(np.array(plants) if seed % 3 else plants, s, cost=cost, sensors=sensors, **options)
    B = design.C.T if sensors else design.B
    assert (design.status, design.objective) == ("optimal", optimum)
    assert judge.survives(B, s)
    margins = [truth.margin(truth.eigenspaces(A), B, s) for A in turned]
    assert design.margin == pytest.approx(min(margins)) == margins[design.weakest_plant]
    assert rm.verify(plants, design, s).ok


@pytest.mark.parametrize("seed", range(12))
def test_each_plant_brings_its_own_candidates(seed):
    plants, rng, s = plants_of(seed, 3), np.random.default_rng(seed), seed % 2
    inputs = [rng.integers(-1, 2, (3, 5)) for _ in plants]
    judge, models = All(plants, inputs), [rm.System(A, B=B) for A, B in zip(plants, inputs, strict=True)]
    optimum, _ = truth.optimal_placements(plants[0], s, exact=judge, G=np.eye(5, dtype=int))
    design = rm.place_actuators(models, s, candidates="own")
    assert design.objective == optimum
    if optimum is not None:
        assert judge.survives(design.gains.toarray(), s)
        assert rm.verify(models, design, s).ok
        assert not rm.verify(models, design, s + 1).ok


def test_equal_modes_of_two_plants_are_not_one_repeated_mode():
    A = [[1, 0], [1, 2]]
    assert rm.place_actuators([A, A], inputs="fewest").inputs == 1


def test_the_plant_that_binds_is_named():
    chain, apart = np.diag([1, 2, 3]) + np.eye(3, k=-1), np.diag([1, 2, 3])
    design = rm.place_actuators([chain, apart, chain])
    assert (design.objective, design.binding_plant, "plant 2 binds" in str(design)) == (3, 1, True)
    assert "of plant 2" in rm.place_actuators([chain, apart], forbid=2).message
    verdict = rm.verify([chain, apart], [1, 0, 0])
    assert (verdict.ok, verdict.binding_plant, "of plant 2" in str(verdict)) == (False, 1, True)


def test_states_are_matched_by_label():
    frame = pd.DataFrame(np.eye(3, k=-1), list("abc"), list("abc"))
    assert rm.place_actuators([frame, frame.loc[list("cab"), list("bca")]]).labels == ["a"]
    with pytest.raises(rm.InputError, match="Plant 2"):
        rm.place_actuators([frame, frame.rename(index={"a": "d"}, columns={"a": "d"})])


def test_own_inputs_and_outputs_go_by_name():
    model = control.ss(np.diag([1, 2]), [[1, 1], [0, 1]], np.eye(2), 0, inputs=["fan", "pump"], outputs=["p", "q"])
    assert rm.place_actuators(model, candidates="own").labels == ["pump"]
    assert rm.place_sensors(model, candidates="own").labels == ["p", "q"]
    with pytest.raises(rm.InputError, match="needs a model that has a B"):
        rm.place_actuators(np.eye(2), candidates="own")


def test_the_frontier_is_that_of_the_worst_plant():
    plants = plants_of(2)
    spaces = [space for A in plants for space in truth.eigenspaces(A)]
    for point in rm.frontier(plants):
        every = (x for price, x in truth.placements(4, 0) if price == point.actuators)
        best = max(truth.authority(spaces, truth.dedicated(np.eye(4), x), 0) for x in every)
        assert point.authority == pytest.approx(best)


@pytest.mark.parametrize("names", [list("abc"), [0, 1, 2]])
@pytest.mark.parametrize("options", [{}, {"sensors": True}, {"candidates": np.eye(3)}])
def test_a_design_is_matched_to_another_order_of_its_states(names, options):
    chain = pd.DataFrame(np.eye(3, k=-1), names, names)
    design, backwards = rm.place_actuators(chain, **options), names[::-1]
    assert rm.verify(chain.loc[backwards, backwards], design).ok
    assert not rm.verify(pd.DataFrame(np.eye(3, k=-1), backwards, backwards), design).ok


def test_gains_are_matched_to_another_order_of_the_inputs():
    design = rm.place_actuators(rm.System([[1]], B=[[1, 0]], input_names=("pump", "fan")), candidates="own")
    assert rm.verify(rm.System([[1]], B=[[0, 1]], input_names=("fan", "pump")), design).ok
    assert not rm.verify(rm.System([[1]], B=[[1, 0]], input_names=("fan", "pump")), design).ok
