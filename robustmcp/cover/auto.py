"""The fast path: presolve, then for each independent part the method that suits its shape."""

from __future__ import annotations

from collections import deque
from contextlib import closing, suppress
from dataclasses import dataclass, field

import numpy as np

from robustmcp.backends.isolated import solve_program
from robustmcp.backends.program import Observer, Solution
from robustmcp.cover.board import Board, Part, Proven
from robustmcp.cover.bounds import packing_bound
from robustmcp.cover.kernels.runtime import Warmup, is_loaded
from robustmcp.cover.kernels.tree import cutoff_for
from robustmcp.cover.lanes import Lanes
from robustmcp.cover.ledger import Ledger
from robustmcp.cover.presolve import Reduction, presolve
from robustmcp.cover.problem import CoverProblem
from robustmcp.cover.rival import Rival, as_program, findings
from robustmcp.cover.schedule import MILLISECOND
from robustmcp.cover.search import Search
from robustmcp.cover.walker import Walker
from robustmcp.model.settings import Settings
from robustmcp.runtime.deadline import Deadline

_FIRST_TURN = 50 * MILLISECOND
_LONGEST_BASIS = 1000
_LARGEST_TABLE = 6_000_000
_LARGEST_EXACT_COST = 1e9  # beyond this the tolerances of HiGHS can hide a difference of 1


def solve_auto(ledger: Ledger, settings: Settings, deadline: Deadline, warmup: Warmup) -> None:
    """Improve the ledger's cover and bound until they meet. Raises OutOfTime at the deadline."""
    problem, (m, n) = ledger.scaled, ledger.scaled.shape
    if ledger.proven or ledger.x is None:
        return
    # Among many sets of different costs, reduced costs remove more than dominance does, and sooner.
    combinatorial = n <= 2 * m or problem.cost.min() == problem.cost.max()
    if combinatorial:
        ledger.post(bound=packing_bound(problem))
        if ledger.proven:
            return
    with suppress(Proven), closing(Lanes(settings.threads)) as lanes:
        board = Board(ledger, *presolve(problem, ledger.x, deadline, dominance=combinatorial))
        try:
            for part in board.parts:
                deadline.check()
                if combinatorial and part.problem is not problem:
                    board.update(part, bound=packing_bound(part.problem))
            _Solver(board, settings, deadline, warmup, lanes).solve()
        finally:
            board.close()


def _suits_highs(problem: CoverProblem) -> bool:
    """Whether the dense basis would be too large, or the demands are of the kind that cuts deal with best."""
    m, n = problem.shape
    if min(m, n) > _LONGEST_BASIS or m * min(m, n) > _LARGEST_TABLE:
        return True
    return min(m, n) > 200 and problem.demand.max() > 4 * problem.caps.max()


class _Bridged(Exception):
    """Ends the solve that only filled the wait for the compiler."""


@dataclass(frozen=True)
class _Solver:
    board: Board
    settings: Settings
    deadline: Deadline
    warmup: Warmup
    lanes: Lanes
    bridged: set[Part] = field(default_factory=set)

    def solve(self) -> None:
        """Each part has a short turn first, so that a hard one does not leave the others with their greedy covers."""
        unfinished: deque[tuple[Part, Search | None]] = deque()
        for part in filter(self.board.is_open, self.board.parts):
            search = None
            if not _suits_highs(part.problem):
                width = max(2, self.settings.threads)  # one thread runs two lanes in turn, and finds the same cover
                search = Search(part.problem, part.x, self.board.whole, self.settings.seed, width, self.lanes)
                while self.board.is_open(part) and search.work < _FIRST_TURN:
                    self._step(part, search)
            if self.board.is_open(part):
                unfinished.append((part, search))
        while unfinished:
            part, search = unfinished.popleft()
            if search:
                self._finish(part, search)
            else:
                self._leave_to_highs(part)

    def _step(self, part: Part, search: Search) -> None:
        self.deadline.check()
        self.warmup.load_if_due()
        search.step()
        self.board.update(part, search.x, search.value if search.finished else search.bound)
        if self.board.is_open(part) and self.warmup.compilation_is_due():
            self.warmup.start_compiling()
            if part not in self.bridged:
                self.bridged.add(part)
                self._bridge(part)

    def _finish(self, part: Part, search: Search) -> None:
        while self.board.is_open(part) and not (search.is_stalling() and part.value < _LARGEST_EXACT_COST):
            self._step(part, search)
        if self.board.is_open(part):
            self._race(part, search)

    def _race(self, part: Part, search: Search) -> None:
        rival = Rival(search, self.settings)
        with rival.running():
            try:
                while self.board.is_open(part) and not rival.has_won():
                    self.lanes.lend(rival.busy)
                    self._step(part, search)
                    x, bound = rival.findings()
                    part.keep_in_reserve(x)
                    self.board.update(part, bound=bound)
            except Proven:
                self.board.overrule(part, rival.winner(self.deadline))
                raise
            self.lanes.lend(False)
            self.board.overrule(part, rival.winner(self.deadline))
            self.board.update(part, bound=part.value)

    def _bridge(self, part: Part) -> None:
        """Let HiGHS work while the kernels compile.

        Its bound may well prove the cover that the interpreted search has, or soon finds. Its own cover stays in
        reserve, since it is not the one that a solve with a full cache would give.
        """

        def observe(solution: Solution) -> None:
            x, bound = findings(solution, self.board.whole)
            part.keep_in_reserve(x)
            self.board.update(part, bound=bound if part.value < _LARGEST_EXACT_COST else 0.0)
            if not (self.board.is_open(part) and self.warmup.compilation_is_due()):
                raise _Bridged

        with suppress(_Bridged):
            observe(self._send_to_highs(part, observe))

    def _send_to_highs(self, part: Part, observer: Observer) -> Solution:
        return solve_program(as_program(part.problem), self.settings, self.deadline, part.x.astype(float), observer)

    def _leave_to_highs(self, part: Part) -> None:
        """A local search uses the time that HiGHS leaves this thread, in case there is no proof."""
        walker: Walker | None = None
        whole = self.board.whole

        def record(solution: Solution) -> None:
            x, bound = findings(solution, whole)
            self.board.update(part, x if x is not None and part.problem.price(x) < part.value else None, bound)

        def observe(solution: Solution) -> None:
            nonlocal walker
            record(solution)
            if self.warmup.seconds() < 1 or self.settings.threads == 1:
                return
            self.warmup.load_if_due()
            if is_loaded():
                everything = Reduction.identity(part.problem)
                walker = walker or Walker(everything, 0.0, part.x, whole, np.random.default_rng(self.settings.seed))
                walker.task(cutoff_for(part.best_value(), whole), part.bound, 100 * MILLISECOND)()
                for x in walker.collect():
                    part.keep_in_reserve(x)

        record(self._send_to_highs(part, observe))
