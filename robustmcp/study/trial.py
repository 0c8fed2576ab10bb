"""One instance, analysed once, and each method run on it against the clock."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, replace

import numpy as np

from robustmcp.authority.floor import TOLERANCE, Floor, with_margins
from robustmcp.authority.measure import Gauge
from robustmcp.input_matrix.pattern import Pattern
from robustmcp.model.errors import InputError, SolverError
from robustmcp.model.region import Region
from robustmcp.model.settings import Settings
from robustmcp.model.sites import Counts, Sites
from robustmcp.model.system import System
from robustmcp.pipeline.analysis import analyse
from robustmcp.pipeline.request import Request
from robustmcp.placement.controllable.solve import cheapest_placement
from robustmcp.placement.structural import structural_placement
from robustmcp.placement.task import Task
from robustmcp.runtime.deadline import Deadline, OutOfTime
from robustmcp.spectrum.spaces import Unresolved
from robustmcp.study.baselines import rank_greedy, residual_greedy
from robustmcp.study.bounds import lp_bound
from robustmcp.study.catalogue import BOUNDS, SOLVERS
from robustmcp.study.families import Subject
from robustmcp.study.plan import Facts, Outcome
from robustmcp.verification.check import check

_SAMPLED = "The supports of some modes were only sampled, so the greedy methods and bounds saw their union."


class Inapplicable(Exception):
    """The method is not defined for this case."""


@dataclass(frozen=True, eq=False)
class _Found:
    x: Counts
    lower_bound: int | None
    seconds: float


def fingerprint(system: System) -> str:
    """Entries count in single precision, since their last bits may differ between machines."""
    values = system.A.values
    mantissas, exponents = np.frexp(values.data)
    parts = values.indptr.astype("<i8"), values.indices.astype("<i8"), mantissas.astype("<f4"), exponents.astype("<i8")
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]


class Trial:
    """Each method has `settings.time_limit` to itself, and the analysis and each check have `allowance`."""

    def __init__(self, subject: Subject, settings: Settings, allowance: float) -> None:
        self._settings, self._allowance = settings, allowance
        system, deadline = subject.system, Deadline(allowance)
        sites = _sites(system.n, 0)
        request = Request(
            system=system,
            sensors=subject.sensors,
            failures=0,
            region=Region(),
            arithmetic=subject.arithmetic,
            candidates=None,
            labels=system.labels,
            sites=sites,
            caps=sites.upper,
            solver="auto",
            settings=settings,
            min_authority=subject.min_authority or subject.share,
        )
        self._analysis = analysis = analyse(request, deadline)
        self._level = subject.min_authority
        if request.min_authority:
            if isinstance(spectrum := analysis.spectrum, Unresolved):
                raise InputError(f"Authority needs the eigenvectors in floating point, but {spectrum}.")
            self._spectrum = spectrum
            self._level = self._level or subject.share * Gauge(spectrum, 0).weakest(sites.upper, deadline)
        self._checked: set[tuple[int, bytes]] = set()
        self._single: _Found | None = None
        self.facts = Facts(
            n=system.n,
            arithmetic=analysis.plant.arithmetic,
            multiplicity=analysis.requirements.multiplicity,
            min_authority=float(f"{self._level:.9g}") or None,
            analysis_seconds=round(deadline.elapsed(), 6),
            warnings=[*system.warnings, *analysis.plant.warnings, *[_SAMPLED] * (not analysis.requirements.settled)],
        )

    def run(self, failures: int, method: str) -> Outcome:
        """The method's outcome, with any placement verified."""
        try:
            task, floor = self._task(failures, method)
            if floor is not None and floor.gauge.weakest(task.sites.upper, Deadline(self._allowance)) < floor.level:
                return Outcome(failures, method, "infeasible", message="No placement has this much authority.")
            if method in BOUNDS:
                deadline = Deadline(self._settings.time_limit)
                value = round(self._bound(method, task, deadline), 6)
                return Outcome(failures, method, "bound", value, seconds=round(deadline.elapsed(), 6))
            while not self._holds((found := self._place(method, task, floor)).x, failures, floor):
                task, floor = self._task(failures, method)
        except Inapplicable as reason:
            return Outcome(failures, method, "skipped", message=str(reason))
        except OutOfTime:
            return Outcome(failures, method, "unknown", message="Time ran out: raise time_limit.")
        except Unresolved as reason:
            return Outcome(failures, method, "error", message=f"The authority cannot be checked, since {reason}.")
        count, states = int(found.x.sum()), Pattern.dedicated(found.x).sites.tolist()
        status = "optimal" if method in SOLVERS and found.lower_bound == count else "feasible"
        return Outcome(failures, method, status, count, found.lower_bound, states, round(found.seconds, 6))

    def _task(self, failures: int, method: str) -> tuple[Task, Floor | None]:
        """A new task each time, since a method leaves the bases of its blocks where they suit the next one."""
        requirements, solver = self._analysis.requirements, method if method in SOLVERS else "auto"
        task = Task(requirements, _sites(requirements.size, failures), failures, solver, self._settings)
        if not self._level:
            return task, None
        floor = Floor(Gauge(self._spectrum, failures), self._level * (1 - TOLERANCE))
        return floor.imposed_on(task), floor

    def _bound(self, method: str, task: Task, deadline: Deadline) -> float:
        if method == "lp-bound":
            return lp_bound(task, deadline)
        if method == "harmonic-bound":
            greedy = task.greedy(deadline)
            return int(greedy.x.sum()) / greedy.guarantee
        if self._analysis.plant.E is not None:
            raise Inapplicable("The structural bound does not cover a system with E.")
        # What is left after s failures must still be structurally controllable.
        return len(structural_placement(self._analysis.plant.A)[0]) + task.failures

    def _place(self, method: str, task: Task, floor: Floor | None) -> _Found:
        if method in SOLVERS:
            found = self._optimum(task, floor)
            self._single = found if (method, task.failures) == ("auto", 0) else self._single
            return found
        if method == "copies":
            single = self._single = self._single or self._optimum(*self._task(0, "auto"))
            copies = task.failures + 1
            return _Found(copies * single.x, single.lower_bound and copies * single.lower_bound, single.seconds)
        deadline, plant = Deadline(self._settings.time_limit), self._analysis.plant
        if method == "olshevsky":
            if task.failures or floor is not None:
                raise Inapplicable("The rank knows nothing of failures or authority.")
            if plant.arithmetic != "exact":
                raise Inapplicable('The rank needs arithmetic = "exact".')
            x = rank_greedy(plant, deadline)
        else:
            x = task.greedy(deadline).x if method == "layered-greedy" else residual_greedy(task, deadline)
            if floor is not None and floor.shortfalls(x, deadline):
                x = floor.topped_up(task, x, deadline)
        return _Found(x, None, deadline.elapsed())

    def _optimum(self, task: Task, floor: Floor | None) -> _Found:
        deadline = Deadline(self._settings.time_limit)
        start, _ = task.start(deadline, Deadline(self._allowance))
        placement = cheapest_placement(task.problem, start, task.solver, self._settings, deadline)
        if floor is not None:
            placement = with_margins(task, floor, placement, deadline)
        assert placement.x is not None
        return _Found(placement.x, math.ceil(placement.bound - 1e-6), deadline.elapsed())

    def _holds(self, x: Counts, failures: int, floor: Floor | None) -> bool:
        """Whether the independent check accepts x. If not, the analysis has been refined for another try."""
        if (failures, x.tobytes()) in self._checked:
            return True
        deadline, pattern = Deadline(self._allowance), Pattern.dedicated(x)
        failure, _ = check(self._analysis.plant, pattern.matrix(np.ones(x.sum())), failures, deadline)
        if failure is not None:
            if self._analysis.plant.arithmetic != "exact":
                raise InputError('A floating-point placement failed verification: set arithmetic = "exact".')
            self._analysis, self._single = replace(self._analysis, final=deadline).again(failure, pattern), None
            return False
        if floor is not None and floor.gauge.weakest(x, deadline) < floor.level:
            raise SolverError("A placement fell short of the authority that it was made for. Please report this.")
        self._checked.add((failures, x.tobytes()))
        return True


def _sites(n: int, failures: int) -> Sites:
    return Sites(np.ones(n), np.zeros(n, np.int64), np.full(n, failures + 1, np.int64))
