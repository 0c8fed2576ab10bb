"""From a study file, or a mapping with the same keys, to a checked `Study`."""

from __future__ import annotations

import glob
import hashlib
import itertools
import math
import numbers
import os
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from robustmcp.io.text import naming, read_text
from robustmcp.model.errors import InputError
from robustmcp.model.phrases import printable
from robustmcp.model.problem import MAX_FAILURES
from robustmcp.model.settings import MAX_SEED, MAX_THREADS, unknown_name
from robustmcp.study.catalogue import DEFAULT_METHODS, FAMILIES, KINDS, Parameter
from robustmcp.study.plan import Group, Source, Study

_DEFAULTS = {"seeds": 1, "failures": 0, "methods": DEFAULT_METHODS, "time_limit": 60, "threads": 1}
_SHARED = ("sizes", *_DEFAULTS)
_TEXT = Parameter(str)
_MAX_VARIANTS = 10_000
"""The combinations of parameters are held in memory, unlike sizes and seeds."""


def read_study(study: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """Paths in a file are relative to its folder, and those in a mapping to the working directory."""
    if isinstance(study, Mapping):
        return _study(study, Path())
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"study must be the path of a study file or a mapping, not {type(study).__name__}.")
    text = read_text(study)
    with naming(study):
        try:
            table = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            hint = " Write paths with / or in single quotes." if "\\" in text else ""
            raise InputError(f"this is not valid TOML: {error}.{hint}") from None
        return _study(table, Path(study).parent)


def _study(table: Mapping[str, Any], folder: Path) -> Study:
    _refuse_unknown(table, ("title", "instances", *_SHARED))
    tables = table.get("instances")
    tables = [tables] if isinstance(tables, Mapping) else tables
    if not isinstance(tables, list | tuple) or not tables or not all(isinstance(each, Mapping) for each in tables):
        raise InputError('there are no instances: add a table [[instances]] with a key such as family = "tree".')
    shared = _DEFAULTS | {key: table[key] for key in _SHARED if key in table}
    _limits(shared)
    _seeds(shared["seeds"])
    groups: list[Group] = []
    for number, own in enumerate(tables, 1):
        with _inside(number):
            group = _group(own, shared, folder)
            for earlier, other in enumerate(groups, 1):
                if _overlap(group, other):
                    raise InputError(f"it repeats instances of table {earlier}: join the two, or use other seeds.")
        groups.append(group)
    return Study(_TEXT.checked("title", table.get("title", "Greedy-gap study")), tuple(groups))


@contextmanager
def _inside(number: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(printable(f"[[instances]] table {number}: {error}")) from None


def _group(own: Mapping[str, Any], shared: dict[str, Any], folder: Path) -> Group:
    if "family" not in own:
        _refuse_unknown(own, {"family", "label", "paths", *_SHARED}.union(*(f.parameters for f in FAMILIES.values())))
        raise InputError(f"it has no family: choose from {', '.join(FAMILIES)}.")
    name = Parameter(str, choices=tuple(FAMILIES)).checked("family", own["family"])
    family, table = FAMILIES[name], shared | dict(own)
    extent = ("paths",) if family.sizes is None else ("sizes", "seeds")
    known = {"family", "label", "failures", "methods", "time_limit", "threads", *extent, *family.parameters}
    for key in own:
        if key not in known and (key in ("paths", *_SHARED) or any(key in f.parameters for f in FAMILIES.values())):
            takes = ", ".join([*extent, *family.parameters])
            raise InputError(f"{key} does not apply to the family {name}, which takes {takes}.")
    _refuse_unknown(own, known)
    if extent[0] not in table:
        example = 'paths = ["plants/*.mat"]' if family.sizes is None else "sizes = [20, 40]"
        raise InputError(f"the family {name} needs {extent[0]}, such as {example}.")
    axes = [_values(key, own[key], each) if key in own else [each.default] for key, each in family.parameters.items()]
    if math.prod(map(len, axes)) > _MAX_VARIANTS:
        raise InputError(f"its parameters have more than {_MAX_VARIANTS:,} combinations: list fewer values.")
    return Group(
        _TEXT.checked("label", own.get("label", name)),
        name,
        [dict(zip(family.parameters, values, strict=True)) for values in itertools.product(*axes)],
        [] if family.sizes is None else _values("sizes", table["sizes"], family.sizes),
        [] if family.sizes is None else _seeds(table["seeds"]),
        _sources(_values("paths", table["paths"], _TEXT), folder) if family.sizes is None else {},
        *_limits(table),
    )


def _limits(table: dict[str, Any]) -> tuple[list[int], list[str], float, int]:
    return (
        _values("failures", table["failures"], Parameter(int, most=MAX_FAILURES)),
        _values("methods", table["methods"], Parameter(str, choices=tuple(KINDS)), "method"),
        Parameter(float, most=1_000_000).checked("time_limit", _plain(table["time_limit"])),
        Parameter(int, least=1, most=MAX_THREADS).checked("threads", _plain(table["threads"])),
    )


def _refuse_unknown(table: Mapping[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise unknown_name("key", str(key), known)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1


def _plain(value: Any) -> Any:
    """A path or a numpy number as the built-in type that a study file would give."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, numbers.Real) and hasattr(value, "item") else value


def _values(name: str, given: Any, parameter: Parameter, singular: str | None = None) -> list[Any]:
    """The distinct values of a key that holds one or a list."""
    values = list(given) if _is_list(given) else [given]
    if not values:
        raise InputError(f"{name} is empty: list at least one value.")
    return list(dict.fromkeys(parameter.checked(singular or name, _plain(value)) for value in values))


def _seeds(given: Any) -> Sequence[int]:
    if _is_list(given):
        return _values("seeds", given, Parameter(int, most=MAX_SEED))
    return range(Parameter(int, least=1, most=MAX_SEED).checked("seeds", _plain(given)))


def _sources(patterns: list[str], folder: Path) -> dict[str, Source]:
    sources = {}
    for pattern in patterns:
        expanded = os.path.expanduser(pattern)
        literal = os.path.isfile(folder / expanded)
        matches = [expanded] if literal else sorted(glob.glob(expanded, root_dir=folder, recursive=True))
        names = [Path(match).as_posix() for match in matches if (folder / match).is_file()]
        if not names:
            raise InputError(f"no file matches {pattern!r} in {folder.resolve()}: check paths.")
        for name in names:
            try:
                with (folder / name).open("rb") as stream:
                    digest = hashlib.file_digest(stream, "sha256").hexdigest()
            except OSError as error:
                raise InputError(f"{name} cannot be read: {error.strerror}.") from None
            sources[name] = Source(name, (folder / name).resolve(), digest)
    return sources


def _overlap(a: Group, b: Group) -> bool:
    if (a.family, a.time_limit, a.threads) != (b.family, b.time_limit, b.threads):
        return False
    if {tuple(each.values()) for each in a.variants}.isdisjoint(tuple(each.values()) for each in b.variants):
        return False
    fewer, more = sorted((a.seeds, b.seeds), key=len)
    drawn_alike = not set(a.sizes).isdisjoint(b.sizes) and any(seed in more for seed in fewer)
    return drawn_alike or not a.sources.keys().isdisjoint(b.sources)
