"""A caller's arguments, checked and turned into what the stages take."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robustmcp.model.errors import InputError
from robustmcp.model.matrix import Matrix
from robustmcp.model.region import Region
from robustmcp.model.results import Progress
from robustmcp.model.settings import Settings, unknown_name
from robustmcp.model.sites import Counts, Sites
from robustmcp.model.system import System

MAX_FAILURES = 1000


@dataclass(frozen=True, eq=False)
class Request:
    """One design problem as it was asked.

    Attributes
    ----------
    candidates
        States × sites; None if the sites are the states.
    caps
        The most actuators that the caller allows at each site, which may be more than `sites` finds useful.
    """

    system: System
    sensors: bool
    failures: int
    region: Region
    arithmetic: str
    candidates: Matrix | None
    labels: tuple[str, ...]
    sites: Sites
    caps: Counts
    solver: str
    settings: Settings
    inputs: str | int = "dedicated"
    min_authority: float = 0.0
    no_margin: bool = False
    progress: Callable[[Progress], None] | None = None

    @property
    def noun(self) -> str:
        return "sensor" if self.sensors else "actuator"

    def tell(self, stage: str, incumbent: float | None = None, bound: float | None = None) -> None:
        if self.progress is not None:
            self.progress(Progress(stage, incumbent, bound))


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} is {value}, above the limit of {most:,}.")
    return int(value)


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise unknown_name(name, str(value), choices)
    return value


def region_of(modes: str, discrete: bool) -> Region:
    if one_of("choice of modes", modes, ("all", "unstable")) == "all":
        return Region()
    return Region(True, discrete)


def inputs_of(inputs: Any) -> str | int:
    if isinstance(inputs, str):
        if inputs not in ("dedicated", "fewest"):
            raise InputError(f"inputs must be 'dedicated', 'fewest' or a whole number, not {inputs!r}.")
        return inputs
    return whole("inputs", inputs, 1)


def authority_of(level: Any) -> float:
    if level is None:
        return 0.0
    if isinstance(level, bool) or not isinstance(level, numbers.Real) or not 0 <= float(level) < math.inf:
        raise InputError(f"min_authority must be a finite number, 0 or more, not {level!r}.")
    return float(level)


class SiteNames:
    """Finds a site by the caller's own key (a graph's node, a frame's index), else by label, else by index."""

    def __init__(self, labels: Sequence[str], keys: Sequence[Hashable], noun: str) -> None:
        self.labels, self._keys, self._noun = labels, keys, noun
        self._places: dict[Hashable, int] = {}

    def find(self, name: Any, argument: str) -> int:
        if not self._places:
            self._places = {key: place for keys in (self.labels, self._keys) for place, key in enumerate(keys)}
        if isinstance(name, Hashable) and not isinstance(name, bool | np.bool_):
            if name in self._places:
                return self._places[name]
            counted = any(isinstance(key, numbers.Integral) for key in self._keys)
            if isinstance(name, numbers.Integral) and not counted:
                if 0 <= int(name) < len(self.labels):
                    return int(name)
                raise InputError(f"{argument}: the index {name} is outside 0..{len(self.labels) - 1}.")
        near = difflib.get_close_matches(str(name), self.labels[:20_000], n=1)
        advice = f"Did you mean {near[0]!r}?" if near else f"The labels begin {', '.join(map(repr, self.labels[:4]))}."
        raise InputError(f"{argument}: no {self._noun} is called {name!r}. {advice}")

    def counts(self, names: Any, argument: str) -> Counts:
        """How often each site is named."""
        if names is None:
            names = []
        elif isinstance(names, str) or not isinstance(names, Iterable):
            names = [names]
        places = np.array([self.find(name, argument) for name in names], np.intp)
        return np.bincount(places, minlength=len(self.labels))


def sites_of(
    names: SiteNames, failures: int, cost: Any, forbid: Any, require: Any, max_copies: int | None
) -> tuple[Sites, Counts]:
    """The sites, with upper limits at what dedicated inputs can use; and the caller's own caps."""
    lower = names.counts(require, "require")
    cap = 2**31 if max_copies is None else min(whole("max_copies", max_copies, 1), 2**31)
    caps = np.where(names.counts(forbid, "forbid") > 0, 0, cap)
    for site in np.flatnonzero(lower > caps).tolist():
        cause = f"required {lower[site]} times, above max_copies" if caps[site] else "both required and forbidden"
        raise InputError(f"{names.labels[site]!r} is {cause}.")
    return Sites(_costs(names, cost), lower, np.clip(failures + 1, lower, caps)), caps


def _costs(names: SiteNames, cost: Any) -> NDArray[np.float64]:
    size = len(names.labels)
    prices = np.ones(size)
    if cost is None:
        return prices
    by_name = hasattr(cost, "items")
    places = [names.find(name, "cost") for name, _ in cost.items()] if by_name else list(range(size))
    try:
        given = np.asarray([value for _, value in cost.items()] if by_name else cost)
        if given.dtype.kind not in "iufO":
            raise TypeError
        given = given.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("cost must hold real numbers.") from None
    if given.size != len(places) or max(given.shape, default=0) != given.size:
        raise InputError(f"cost must have {size} numbers, one for each site, but it has the shape {given.shape}.")
    prices[places] = given.ravel()
    for site in np.flatnonzero(~((prices >= 0) & (prices <= 1e15))).tolist():
        raise InputError(f"The cost of {names.labels[site]!r} is {prices[site]}: costs must lie between 0 and 1e15.")
    return prices
