"""The fast path: presolve, then a search of each independent part."""

from __future__ import annotations

from contextlib import closing

from robustmcp.cover.bounds import packing_bound
from robustmcp.cover.kernels.runtime import Warmup
from robustmcp.cover.lanes import Lanes
from robustmcp.cover.ledger import Ledger
from robustmcp.cover.presolve import independent_parts, presolve
from robustmcp.cover.search import Search
from robustmcp.deadline import Deadline
from robustmcp.settings import Settings


def solve_auto(ledger: Ledger, settings: Settings, deadline: Deadline, warmup: Warmup) -> None:
    problem, whole = ledger.scaled, ledger.units.whole
    m, n = problem.shape
    dominance = n <= 2 * m or problem.cost.min() == problem.cost.max()
    if dominance:
        ledger.post(bound=packing_bound(problem))
    if ledger.proven:
        return
    reduction, x = presolve(problem, ledger.x, deadline, dominance)
    offset = problem.price(reduction.base)
    if len(x) == 0:
        ledger.post(reduction.base, offset)
        return
    with closing(Lanes(settings.threads)) as lanes:
        for sets, part in independent_parts(reduction.problem):
            search = Search(part, x[sets], whole, settings.seed, max(2, settings.threads), lanes)
            value = bound = None
            for _ in search.rounds():
                if (value, bound) != (search.value, search.bound):
                    x[sets] = search.x
                    ledger.post(reduction.restore(x) if value != search.value else None, offset + search.bound)
                    value, bound = search.value, search.bound
                if ledger.proven:
                    return
                if search.finished:
                    break
                deadline.check()
                warmup.load_if_due()
                if warmup.compilation_is_due():
                    warmup.compile(lambda _: None)
            offset += search.value
        ledger.post(bound=offset)
