"""Binary MATLAB files of every version."""

from __future__ import annotations

import io
import re
import tempfile
from dataclasses import replace
from pathlib import Path

from robustmcp.io.contents import Contents, Query
from robustmcp.io.formats.matlab.isolation import read_in_child
from robustmcp.io.formats.matlab.version5 import SAVE_MATRICES, UNOPENED_MODEL, UNOPENED_TEXT, mat5_variables
from robustmcp.io.formats.matpower import saved_case
from robustmcp.io.signatures import damage_reported, mat_version
from robustmcp.io.state_space import choose_plants
from robustmcp.io.variables import Unusable, Variables, size_of, with_text
from robustmcp.model.errors import InputError

_NAMES = "name|label|states|nodes|inputs|outputs"


def read_mat(data: bytes, query: Query) -> Contents:
    """The matrix, the plants or the MATPOWER case in a binary MATLAB file."""
    version = mat_version(data)
    variables = _with_objects(mat_variables(data, query.encoding), data, query)
    format = f"MATLAB {'5-7' if version == '5' else version} file"
    return saved_case(variables, query) or choose_plants(variables, query, format)


def mat_variables(data: bytes, encoding: str | None = None) -> Variables:
    """The variables of a binary MATLAB file of any version, with its objects unopened."""
    version = mat_version(data)
    with damage_reported("MATLAB"):
        if version == "7.3":
            return read_in_child(f"{__name__}.version73", len(data), data)
        if version == "5":
            return mat5_variables(data, encoding)
        if version is None:
            raise ValueError("it has no MATLAB header")
        from scipy.io import loadmat  # its reader of version 4 is plain Python

        return {name: with_text(value) for name, value in loadmat(io.BytesIO(data)).items()}


def _with_objects(variables: Variables, data: bytes, query: Query) -> Variables:
    """The variables with their state-space objects and lists of names opened, where they may be needed."""
    plain = size_of(variables.get(query.var or query.name)) > 1
    unopened = {name: value for name, value in variables.items() if isinstance(value, Unusable)}
    wanted = [name for name, value in unopened.items() if value == UNOPENED_MODEL and not plain]
    wanted += [n for n, value in unopened.items() if value == UNOPENED_TEXT and re.search(_NAMES, n.lower())]
    if not wanted:
        return variables
    with tempfile.TemporaryDirectory() as folder:  # mat-io takes nothing but a path
        path = Path(folder, "objects.mat")
        path.write_bytes(data)
        try:
            opened = read_in_child(f"{__name__}.objects", len(data), str(path), wanted, mat_version(data) == "7.3")
        except InputError:
            raise
        except ValueError as error:
            cause = f"could not be opened ({str(error)[:120]}): {SAVE_MATRICES}"
            return variables | {name: replace(unopened[name], cause=cause) for name in wanted}
    done = {name for name in wanted if f"{name}.A" in opened or f"{name}(1).A" in opened}
    return {name: value for name, value in variables.items() if name not in done} | opened
