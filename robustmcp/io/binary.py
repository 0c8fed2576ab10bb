"""The variables in MATLAB and numpy files. Nothing in them is unpickled."""

from __future__ import annotations

import io
import math
import struct
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from robustmcp.errors import InputError
from robustmcp.io.limits import check_bytes, check_shape
from robustmcp.io.mat5 import mat5_variables
from robustmcp.io.variables import Unusable, Variables

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
NPY_MAGIC = b"\x93NUMPY"


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Turn whatever a decoder raises on a damaged file into an `InputError`. Decoders document no list of these."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or "it ends too early"
        raise InputError(f"this {kind} file is damaged or cut short ({detail}): save it again.") from None


def mat_version(data: bytes) -> str | None:
    """``4``, ``5`` (which 6 and 7 share) or ``7.3``; None if the data is not a binary MATLAB file."""
    if data[124:128] in (b"\0\1IM", b"\1\0MI"):
        return "5"
    if data[124:128] in (b"\0\2IM", b"\2\0MI") or (data.startswith(b"MATLAB") and data[512:520] == HDF5_MAGIC):
        return "7.3"
    for order, machine in (("<", 0), (">", 1)) if len(data) > 20 else ():
        code, rows, columns, imaginary, length = struct.unpack_from(order + "5i", data)
        typed = code // 100 == 10 * machine and code % 100 // 10 <= 5 and code % 10 <= 2
        if typed and min(rows, columns) >= 0 and imaginary in (0, 1) and 1 < length < 256:
            return "4"
    return None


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


def npy_variables(data: bytes) -> Variables:
    """The one array of a .npy file."""
    with damage_reported(".npy"):
        return {"the array": _with_text(_npy_array(data))}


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


def open_archive(data: bytes) -> zipfile.ZipFile:
    """A zip archive whose members together stay within the size limit."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_bytes(sum(member.file_size for member in archive.infolist()))
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()):
        raise ValueError("it uses an unusual compression")
    return archive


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
