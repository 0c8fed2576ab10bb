"""Limits, seed and solver options, from arguments and from a solvers.toml."""

from __future__ import annotations

import difflib
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from robustmcp.errors import InputError

SOLVERS = ("auto", "highs", "cpsat", "greedy")
MAX_THREADS = 256
MAX_SEED = 2**31 - 1
_MAX_FILE_CHARACTERS = 100_000


@dataclass(frozen=True)
class Settings:
    """What a solve may use. Build one with `resolve_settings`.

    Attributes
    ----------
    time_limit
        Seconds for the whole call; may be infinite.
    threads
        Threads that work at once. The default does not depend on the machine, so neither does the answer.
    seed
        The seed of every random choice.
    highs, cpsat
        Each solver's own options, by that solver's names.
    """

    time_limit: float = 60.0
    threads: int = 2
    seed: int = 0
    highs: Mapping[str, Any] = field(default_factory=dict)
    cpsat: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        limit = self.time_limit
        if isinstance(limit, bool) or not isinstance(limit, numbers.Real) or not limit >= 0:
            raise InputError(f"time_limit must be a number of seconds, 0 or more, not {limit!r}.")
        object.__setattr__(self, "time_limit", float(limit) if limit < 1e300 else float("inf"))
        object.__setattr__(self, "threads", _whole("threads", self.threads, 1, MAX_THREADS))
        object.__setattr__(self, "seed", _whole("seed", self.seed, 0, MAX_SEED))
        for solver in ("highs", "cpsat"):
            if not isinstance(getattr(self, solver), Mapping):
                raise InputError(f"{solver} must be a table of options: put them under [{solver}].")


def resolve_settings(
    config: str | os.PathLike[str] | Settings | None = None,
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
) -> Settings:
    """The defaults, overridden by `config` (the path of a solvers.toml, or a Settings), overridden by the keywords."""
    if config is None:
        settings = Settings()
    elif isinstance(config, Settings):
        settings = _with_known_options(config)
    elif isinstance(config, str | os.PathLike):
        settings = _read(config)
    else:
        raise InputError(f"config must be the path of a solvers.toml or a Settings, not {type(config).__name__}.")
    given: dict[str, Any] = {"time_limit": time_limit, "threads": threads, "seed": seed}
    return replace(settings, **{key: value for key, value in given.items() if value is not None})


def check_solver(solver: str) -> None:
    """Refuse a name that is not in `SOLVERS`."""
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise unknown_name("solver", str(solver), SOLVERS)


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest known one."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(name.lower(), choices, n=1, cutoff=0.6 if len(choices) < 10 else 0.0)
    advice = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from {', '.join(choices)}."
    return InputError(f"Unknown {kind} {name!r}. {advice}")


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
    return int(value)


def _read(path: str | os.PathLike[str]) -> Settings:
    import tomllib

    from robustmcp.io.text import read_text

    text = read_text(os.fspath(path))
    try:
        if len(text) > _MAX_FILE_CHARACTERS:
            raise InputError(f"A settings file may hold at most {_MAX_FILE_CHARACTERS:,} characters.")
        try:
            table = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"This is not valid TOML: {error}.") from None
        known = [setting.name for setting in fields(Settings)]
        for key in table:
            if key not in known:
                raise unknown_name("setting", key, known)
        return _with_known_options(Settings(**table))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _with_known_options(settings: Settings) -> Settings:
    """Only a solver knows its options, so it is imported if, and only if, some are given."""
    if settings.highs:
        from robustmcp.backends import highs

        highs.check_options(settings.highs)
    if settings.cpsat:
        from robustmcp.backends import cpsat

        cpsat.check_options(settings.cpsat)
    return settings
