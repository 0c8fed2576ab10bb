"""MATLAB files of version 7.3, which are HDF5.

The HDF5 library can crash or loop on a damaged file, so it runs in a child process: this module, run as a program.
"""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from robustmcp.io.formats.matlab.isolation import serve
from robustmcp.io.formats.matlab.version5 import gather_strings, matlab_object, sparse_columns, text_rows
from robustmcp.io.limits import check_bytes, check_nesting
from robustmcp.io.variables import Variables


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
            self.variables[name] = matlab_object(kind)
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


def _variables(data: bytes) -> Variables:
    reader = _Reader(data)
    for name, item in reader.members(reader.file).items():
        reader.read(item, name, 0)
    return reader.variables


if __name__ == "__main__":
    serve(_variables)
