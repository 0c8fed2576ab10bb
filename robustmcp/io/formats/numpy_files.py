"""numpy's .npy and .npz files. Nothing in them is unpickled."""

from __future__ import annotations

import io
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from robustmcp.io.contents import Contents, Query
from robustmcp.io.limits import check_bytes, check_shape
from robustmcp.io.signatures import damage_reported, open_archive
from robustmcp.io.state_space import choose_plants
from robustmcp.io.variables import Unusable, Variables, shape_of, with_text


def read_npz(data: bytes, query: Query) -> Contents:
    """The matrix or the plants in a .npz file."""
    return choose_plants(npz_variables(data, query.name, query.encoding), query, "numpy .npz", stacked_first=True)


def read_npy(data: bytes, query: Query) -> Contents:
    """The matrix or the plants in a .npy file."""
    with damage_reported(".npy"):
        array = with_text(_npy_array(data))
    several = len(shape_of(array) or ()) > 2
    if not several:
        query.refuse_var("a .npy file")
    found = choose_plants({query.name: array}, query, "numpy .npy", stacked_first=True)
    return found if several or isinstance(found, tuple) else replace(found, variable=None)


def npz_variables(data: bytes, name: str, encoding: str | None = None) -> Variables:
    """The arrays of a .npz file. The matrix that `scipy.sparse.save_npz` wrote is given as `name`."""
    with damage_reported(".npz"):
        archive = open_archive(data)
        arrays = {}
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as stream:
                    arrays[member.filename[:-4]] = _npy_array(stream.read(member.file_size + 1))
        variables = {key: with_text(value, encoding) for key, value in arrays.items()}
        if not {"format", "shape", "data"} <= set(arrays):
            return variables
        return {name: _sparse(arrays, variables["format"][0])} | {
            key: value for key, value in variables.items() if isinstance(value, tuple) or key == name
        }


def _npy_array(data: bytes) -> Any:
    stream = io.BytesIO(data)
    old = np.lib.format.read_magic(stream) == (1, 0)
    shape, fortran, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
        stream
    )
    if dtype.hasobject:
        return Unusable("holds pickled objects, which are never loaded: use astype(float), or scipy.sparse.save_npz")
    if min(shape, default=0) < 0 or dtype.itemsize == 0:
        raise ValueError("an array has an impossible size")
    check_bytes(math.prod(shape) * dtype.itemsize)
    return np.frombuffer(data, dtype, math.prod(shape), stream.tell()).reshape(shape, order="F" if fortran else "C")


def _sparse(arrays: dict[str, Any], layout: str) -> Any:
    shape = tuple(int(size) for size in arrays["shape"])
    check_shape(*(*shape, 1)[:2])
    values = arrays["data"]
    if layout == "coo":
        return sparse.coo_array(
            (values, arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])), shape
        )
    if layout == "dia":
        return sparse.dia_array((values, arrays["offsets"]), shape).tocoo()
    compressed = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}[layout]
    matrix = compressed((values, arrays["indices"], arrays["indptr"]), shape)
    matrix.check_format(full_check=True)
    if (np.diff(matrix.indptr) < 0).any():  # scipy skips this check when there are no entries
        raise ValueError("a sparse matrix has wrong row starts")
    return matrix
