"""MATLAB files of version 7.3, which are HDF5.

The HDF5 library can crash or loop on a damaged file, so it runs in a child process: this module, run as a program.
"""

from __future__ import annotations

import io
import os
import pickle
import subprocess
import sys
from typing import Any

import numpy as np

from robustmcp.io.formats.matlab.version5 import gather_strings, sparse_columns, text_rows
from robustmcp.io.limits import check_bytes, check_nesting
from robustmcp.io.variables import MATLAB_OBJECT, Variables
from robustmcp.model.errors import InputError

_SECONDS = 30
_BYTES_PER_SECOND = 200_000


def mat73_variables(data: bytes) -> Variables:
    """The variables of a file. Damage raises ValueError."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=data,
            capture_output=True,
            env=environment,
            timeout=_SECONDS + len(data) / _BYTES_PER_SECOND,
        )
    except subprocess.TimeoutExpired:
        raise ValueError("the HDF5 library did not finish") from None
    if child.returncode != 0:
        raise ValueError(
            child.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "the HDF5 library crashed"
        )
    result = pickle.loads(child.stdout)  # written by _main below, not taken from the file
    if isinstance(result, InputError):
        raise result
    return result


class _Reader:
    def __init__(self, data: bytes) -> None:
        import h5py

        self.h5py = h5py
        self.file = h5py.File(io.BytesIO(data), "r")
        self.variables: Variables = {}
        self.total = 0

    def members(self, group: Any) -> dict[str, Any]:
        """A group's own members: links to other files are not followed."""
        names = [name for name in group if not name.startswith("#")]
        return {name: group[name] for name in names if isinstance(group.get(name, getlink=True), self.h5py.HardLink)}

    def array(self, dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual:
            raise ValueError("a variable is stored in another file")
        self.total += dataset.size * dataset.dtype.itemsize
        check_bytes(self.total)
        values = np.asarray(dataset[()])
        return (values["real"] + 1j * values["imag"] if values.dtype.names else values).T

    def read(self, item: Any, name: str, depth: int) -> None:
        check_nesting(depth)
        kind = item.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if "MATLAB_object_decode" in item.attrs and not isinstance(item, self.h5py.Group):
            if kind not in ("string", "datetime", "duration"):
                self.variables[name] = MATLAB_OBJECT
        elif "MATLAB_sparse" in item.attrs:
            parts = {part: self.array(dataset) for part, dataset in self.members(item).items()}
            shape, none = (int(item.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1), np.zeros(0, np.int64)
            self.variables[name] = sparse_columns(shape, parts.get("data", none), parts.get("ir", none), parts["jc"])
        elif isinstance(item, self.h5py.Group):
            for field, member in self.members(item).items():
                self.read(member, f"{name}.{field}", depth + 1)
        elif item.attrs.get("MATLAB_empty"):
            self.variables[name] = ("",) if kind == "char" else np.zeros((0, 0))
        elif self.h5py.check_ref_dtype(item.dtype):
            owner, _, field = name.rpartition(".")
            for k, reference in enumerate(self.array(item).ravel(order="F"), 1):
                # References without the class "cell" are one field of an array of structs.
                self.read(self.file[reference], f"{name}{{{k}}}" if kind else f"{owner}({k}).{field}", depth + 1)
            if kind:
                gather_strings(self.variables, name, item.size)
        elif kind == "char":
            self.variables[name] = text_rows(self.array(item))
        elif item.dtype.kind in "biuf" or item.dtype.names:
            self.variables[name] = self.array(item)


def _main() -> None:
    result: Variables | InputError
    try:
        reader = _Reader(sys.stdin.buffer.read())
        for name, item in reader.members(reader.file).items():
            reader.read(item, name, 0)
        result = reader.variables
    except InputError as error:
        result = error
    pickle.dump(result, sys.stdout.buffer)


if __name__ == "__main__":
    _main()
