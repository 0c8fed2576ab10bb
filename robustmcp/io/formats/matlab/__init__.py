"""Binary MATLAB files of every version."""

from __future__ import annotations

import io

from robustmcp.io.contents import Query, StoredMatrix
from robustmcp.io.formats.matlab.version5 import mat5_variables
from robustmcp.io.signatures import damage_reported, mat_version
from robustmcp.io.variables import Variables, choose_matrix, with_text


def read_mat(data: bytes, query: Query) -> StoredMatrix:
    """The matrix in a binary MATLAB file."""
    version = mat_version(data)
    return choose_matrix(mat_variables(data), query, f"MATLAB {'5-7' if version == '5' else version} file")


def mat_variables(data: bytes) -> Variables:
    """The variables of a binary MATLAB file of any version."""
    version = mat_version(data)
    with damage_reported("MATLAB"):
        if version == "7.3":
            from robustmcp.io.formats.matlab.version73 import mat73_variables

            return mat73_variables(data)
        if version == "5":
            return mat5_variables(data)
        if version is None:
            raise ValueError("it has no MATLAB header")
        from scipy.io import loadmat  # its reader of version 4 is plain Python

        return {name: with_text(value) for name, value in loadmat(io.BytesIO(data)).items()}
