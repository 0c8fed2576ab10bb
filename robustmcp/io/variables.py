"""Files of named variables: which one is the matrix, and which go with it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from robustmcp.io.contents import Query, StoredMatrix
from robustmcp.io.labels import listed, quoted
from robustmcp.io.limits import check_shape
from robustmcp.model.errors import InputError
from robustmcp.model.matrix import Matrix, as_matrix

Variables: TypeAlias = dict[str, Any]
"""By name, with ``sys.A`` for a field: an array, a sparse array, a `Matrix`, a tuple of strings or `Unusable`."""

_LABEL_NAMES = ("statename", "statenames", "statelabels", "states", "labels", "names", "name", "nodenames", "nodes")
_OTHER_ROLES = ("B", "C", "D", "E")


@dataclass(frozen=True)
class Unusable:
    """A variable that cannot be read. That is an error only if it is needed."""

    cause: str


MATLAB_OBJECT = Unusable(
    "is an object that only MATLAB can open: save its matrices, as with [A,B,C,D,E] = dssdata(sys); save plant A B C E"
)


def choose_matrix(variables: Variables, query: Query, format: str) -> StoredMatrix:
    """The matrix that is asked for and, for A, what the file holds beside it. Several candidates are refused."""
    warnings: list[str] = []
    variables = _with_modelica_blocks(variables)
    name = _named(variables, query) or _only_candidate(variables, query, warnings)
    matrix = _matrix(variables, name)
    scope = name[: name.rfind(".") + 1]
    siblings = {key[len(scope) :]: key for key in variables if key.startswith(scope) and "." not in key[len(scope) :]}
    n = matrix.shape[query.name == "C"]
    by_role = {leaf.lower().replace("_", ""): variables[key] for leaf, key in siblings.items()}
    texts = (by_role.get(role) for role in _LABEL_NAMES)
    names = next((text for text in texts if isinstance(text, tuple) and len(text) == n and any(text)), None)
    if query.name != "A" or matrix.shape != (n, n):
        row_names, column_names = (None, names) if query.name == "C" else (names, None)
        return StoredMatrix(matrix, format, name, row_names, column_names, warnings=warnings)
    leaf = name[len(scope) :]
    E = _mass_matrix(variables, siblings, leaf, n, warnings)
    B, C = (
        _own_matrix(variables, _partner(variables, siblings, leaf, role), axis, n) for axis, role in enumerate("BC")
    )
    discrete = any(_is_sample_time(by_role.get(role)) for role in ("ts", "dt", "tsam"))
    return StoredMatrix(matrix, format, name, names, None, E, B, C, discrete, warnings)


def with_text(value: Any) -> Any:
    """The value, with an array of strings made a tuple."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "SU":
        texts = value.ravel().tolist()
        return tuple((text.decode(errors="replace") if isinstance(text, bytes) else text).strip() for text in texts)
    return value


def _shape(value: Any) -> tuple[int, ...] | None:
    """The shape of a numeric variable."""
    if isinstance(value, Matrix) or sparse.issparse(value):
        return value.shape
    return value.shape if isinstance(value, np.ndarray) and value.dtype.kind in "biufcO" else None


def _sized(variables: Variables, names: list[str]) -> str:
    return listed([f"{name} ({'×'.join(map(str, _shape(variables[name]) or (1, 1)))})" for name in names])


def _matrix(variables: Variables, name: str) -> Matrix:
    value = variables[name]
    if isinstance(value, Unusable):
        raise InputError(f"{name} {value.cause}.")
    shape = _shape(value)
    if shape is None:
        raise InputError(f"{name} is not a matrix of numbers: choose another variable with --var.")
    check_shape(*(*shape, 1, 1)[:2])
    return as_matrix(value, name)


def _named(variables: Variables, query: Query) -> str | None:
    """The variable that the user or its own name singles out."""
    role = query.name
    if query.var is None:
        tiers = [role, rf"(?i:(?:.*\.)?{role})"]
    else:
        var = re.escape(query.var)
        tiers = [var, rf"{var}\.{role}", rf"(?i:(?:.*\.)?{var}(?:\.{role})?)"]
    found = [[name for name in variables if re.fullmatch(tier, name)] for tier in tiers]
    if query.var is None and any(_size(value) > 1 for value in variables.values()):
        # Beside larger arrays a scalar a is a parameter, and so may A be if a struct holds a matrix of that name.
        found[1] = [name for name in found[1] if name[-1] == role or _size(variables[name]) != 1]
        found[0] = [name for name in found[0] if _size(variables[name]) != 1]
    matches = next(filter(None, found), [])
    if len(matches) > 1:
        raise InputError(f"it has several candidates for {role}, {_sized(variables, matches)}: choose one with --var.")
    return matches[0] if matches else None


def _size(value: Any) -> int:
    shape = _shape(value)
    return -1 if shape is None else int(np.prod(shape, dtype=object))


def _only_candidate(variables: Variables, query: Query, warnings: list[str]) -> str:
    shapes = {name: shape for name, value in variables.items() if (shape := _shape(value)) is not None}
    fitting = [
        name
        for name, shape in shapes.items()
        if len(shape) <= 2 and _size(variables[name]) > (len(shapes) > 1) and query.fits(*(*shape, 1, 1)[:2])
    ]
    roles = {"A", *_OTHER_ROLES} - {query.name}
    own = [name for name in fitting if name.rpartition(".")[2] not in roles]
    rivals = [name for name in fitting if name.rpartition(".")[2] != "E"] if query.name == "A" else own
    unusable = [name for name, value in variables.items() if value is MATLAB_OBJECT]
    if query.var is None and len(own) == len(rivals) == 1 and not unusable:
        if len(variables) > 1:
            warnings.append(f"There is no variable {query.name}, so {own[0]}, the only one that fits, was read.")
        return own[0]
    missing = f"it has no variable {query.name if query.var is None else quoted(query.var)}"
    kind = "square matrices" if query.name == "A" else "matrices that fit"
    if unusable and (query.var is None or not fitting):
        others = f" Or choose {_sized(variables, fitting)} with --var." if fitting else ""
        raise InputError(f"{missing}, and {unusable[0]} {MATLAB_OBJECT.cause}.{others}")
    if fitting:
        raise InputError(f"{missing}. Its {kind} are {_sized(variables, fitting)}: choose one with --var.")
    for name, value in variables.items():
        if isinstance(value, Unusable):
            raise InputError(f"{name} {value.cause}.")
    if shapes:
        fault = "not square" if query.name == "A" else f"not of a size for {len(query.labels or ())} states"
        raise InputError(f"{missing}, and what it holds is {fault}: {_sized(variables, list(shapes))}.")
    raise InputError(f"{missing}, nor any other matrix of numbers.")


def _partner(variables: Variables, siblings: dict[str, str], leaf: str, role: str) -> str | None:
    """The variable that is to `role` what `leaf` is to A, as ``E_2`` goes with ``A_2`` and ``sys_E`` with ``sys_A``."""
    spellings = [letter + leaf[1:] for letter in (role, role.lower()) if leaf[:1] in ("A", "a")]
    spellings += [leaf[:-1] + letter for letter in (role, role.lower()) if leaf.endswith(("A", "_a"))]
    if "A" not in siblings and _size(variables.get(siblings.get("a", ""))) <= 1:  # no other matrix has a better claim
        spellings.append(role)
    return next((siblings[name] for name in spellings if name in siblings and name != leaf), None)


def _mass_matrix(
    variables: Variables, siblings: dict[str, str], leaf: str, n: int, warnings: list[str]
) -> Matrix | None:
    name = _partner(variables, siblings, leaf, "E")
    if name is not None:
        value = variables[name]
        capital = "E" in name.rpartition(".")[2]
        if _shape(value) == (n, n) or (n == _size(value) == 1) or (isinstance(value, Unusable) and capital):
            return _matrix(variables, name)
        if _size(value) > 0 and capital:
            warnings.append(f"{_sized(variables, [name])} is not {n}×{n}, so it was not taken for a mass matrix.")
    others = [siblings[other] for other in ("E", "M") if other in siblings and other != leaf]
    if unused := [other for other in others if _shape(variables[other]) == (n, n)]:
        warnings.append(f"{_sized(variables, unused)} was not used: a mass matrix must be called E beside A.")
    return None


def _own_matrix(variables: Variables, name: str | None, axis: int, n: int) -> Matrix | None:
    """The file's B (axis 0) or C (axis 1), if it is usable and fits. Solving does not depend on it."""
    if name is None or _size(variables[name]) <= 0:
        return None
    try:
        matrix = _matrix(variables, name)
    except InputError:
        return None
    if matrix.shape[axis] == n:
        return matrix
    return matrix.T if sorted(matrix.shape) == [1, n] else None


def _is_sample_time(value: Any) -> bool:
    """MATLAB marks discrete time of unknown period with -1."""
    if _size(value) != 1 or sparse.issparse(value) or np.asarray(value).dtype.kind not in "biuf":
        return False
    period = np.asarray(value).item()
    return bool(period > 0 or period == -1)


def _with_modelica_blocks(variables: Variables) -> Variables:
    """Modelica saves a linear system as one matrix ABCD and the number of states nx."""
    whole, count = variables.get("ABCD"), variables.get("nx")
    if "A" in variables or not isinstance(whole, np.ndarray) or not isinstance(count, np.ndarray):
        return variables
    if whole.ndim != 2 or count.size != 1 or count.item() not in range(1, min(whole.shape) + 1):
        return variables
    n = int(count.real.item())
    blocks = {"ABCD.A": whole[:n, :n], "ABCD.B": whole[:n, n:], "ABCD.C": whole[n:, :n]}
    names = variables.get("xuyName")
    return variables | blocks | ({"ABCD.names": names[:n]} if isinstance(names, tuple) else {})
