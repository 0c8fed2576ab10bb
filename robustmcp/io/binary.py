"""The variables in MATLAB and numpy files. Nothing in them is unpickled."""

from __future__ import annotations

import io
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from robustmcp.io.limits import check_bytes, check_shape
from robustmcp.io.mat5 import mat5_variables
from robustmcp.io.signatures import damage_reported, mat_version, open_archive
from robustmcp.io.source import Request, Source
from robustmcp.io.variables import Unusable, Variables, choose_matrix


def read_mat(data: bytes, request: Request) -> Source:
    """The matrix in a binary MATLAB file."""
    version = mat_version(data)
    return choose_matrix(mat_variables(data), request, f"MATLAB {'5-7' if version == '5' else version} file")


def read_npz(data: bytes, request: Request) -> Source:
    """The matrix in a .npz file."""
    return choose_matrix(npz_variables(data, request.name), request, "numpy .npz")


def read_npy(data: bytes, request: Request) -> Source:
    """The matrix in a .npy file."""
    request.refuse_var("a .npy file")
    with damage_reported(".npy"):
        variables = {request.name: _with_text(_npy_array(data))}
    return replace(choose_matrix(variables, request, "numpy .npy"), variable=None)


def mat_variables(data: bytes) -> Variables:
    """The variables of a binary MATLAB file of any version."""
    version = mat_version(data)
    with damage_reported("MATLAB"):
        if version == "7.3":
            from robustmcp.io.mat73 import mat73_variables

            return mat73_variables(data)
        if version == "5":
            return mat5_variables(data)
        if version is None:
            raise ValueError("it has no MATLAB header")
        from scipy.io import loadmat  # its reader of version 4 is plain Python

        return {name: _with_text(value) for name, value in loadmat(io.BytesIO(data)).items()}


def npz_variables(data: bytes, name: str) -> Variables:
    """The arrays of a .npz file. The matrix that `scipy.sparse.save_npz` wrote is given as `name`."""
    with damage_reported(".npz"):
        archive = open_archive(data)
        arrays = {}
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as stream:
                    arrays[member.filename[:-4]] = _npy_array(stream.read(member.file_size + 1))
        variables = {key: _with_text(value) for key, value in arrays.items()}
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


def _with_text(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "SU":
        texts = value.ravel().tolist()
        return tuple((text.decode(errors="replace") if isinstance(text, bytes) else text).strip() for text in texts)
    return value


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
