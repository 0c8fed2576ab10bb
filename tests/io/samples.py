"""Binary files, made by other libraries."""

import io

import h5py
import numpy as np
import openpyxl
from scipy import sparse
from scipy.io import savemat


def written(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


def mat(variables, **options):
    return written(savemat, variables, **options)


def mat73(variables):
    """The layout in which MATLAB's save -v7.3 stores matrices, structs and cells of strings."""

    def store(group, name, value):
        kind = "double"
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, member in value.items():
                store(item, field, member)
        elif sparse.issparse(value):
            item, value = group.create_group(name), value.tocsc()
            item["data"], item["ir"], item["jc"] = value.data, value.indices.astype("u8"), value.indptr.astype("u8")
            item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        elif isinstance(value, list):
            cells = [[store(file.require_group("#refs#"), text, text).ref] for text in value]
            item, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        else:
            item = group.create_dataset(name, data=np.atleast_2d(value).T)
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + stream.getvalue()[128:]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return written(book.save)


CASE = """function mpc = four_buses
%% bus_i type Pd Qd
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
\t10\t3\t0\t0;
\t20\t1\t21.7\tInf;  % it's a load
\t45\t1\t1/3\t0;
\t30\t2\t0\t0;
];
mpc.branch = [
\t10\t20\t0.01\t0.5\t0\t0\t0\t0\t0\t0\t1;
\t20\t10\t0.01\t-0.5\t0\t0\t0\t0\t0\t0\t1;
\t20\t45\t0.02\t0.25\t0\t0\t0\t0\t0\t0\t1;
\t45\t30\t0.03\t0.125\t0\t0\t0\t0\t0\t0\t1;
];
mpc.bus_name = {
\t'North';
\t'St John''s 50%';
\t'Mill';
\t'South';
};
"""

LINEARIZATION = """Linearized model: a tower on a spring

Simulation information:
   Rotor Speed:                         0.0000 rad/s
   Number of continuous states:         2
   Number of discrete states:           0

Order of continuous states:
   Row/Column Operating Point     Rotating Frame? Derivative Order Description
   ---------- ---------------     --------------- ---------------- -----------
          1    1.000E+00                 F               2         ED Tower DOF (index = Q(1,1)), m
          2    0.000E+00                 T               2         ED Tower speed, m/s

Order of continuous state derivatives:
   Row/Column Operating Point     Rotating Frame? Derivative Order Description
   ---------- ---------------     --------------- ---------------- -----------
          1    0.000E+00                 F               2         Derivative one, m/s
          2    0.000E+00                 T               2         Derivative two, m/s/s

Order of inputs:
     Column   Operating Point     Rotating Frame? Derivative Order Description
   ---------- ---------------     --------------- ---------------- -----------
          1    1.000E+00, 0.000E+00, 0.000E+00  F        0         ED Platform X orientation angle, node 1, rad

Order of outputs:
        Row   Operating Point     Rotating Frame? Derivative Order Description
   ---------- ---------------     --------------- ---------------- -----------
          1    5.000E+00                 F               0         ED TTDspFA, (m)

Linearized state matrices:

A: 2 x 2
    0.000E+00  1.000E+00
   -4.250E+00 -1.500E-01
B: 2 x 1
    0.000E+00
    2.000E+00
C: 1 x 2
    1.000E+00  0.000E+00
D: 1 x 1
    0.000E+00
"""


def state_space(*models, kind="ss", **properties):
    """An ss object with the properties that MATLAB saves, or an array of them. Each model is a dict of its data."""
    from matio.utils.matclass import MatlabOpaque

    data = np.empty((len(models), 1), object)
    data[:, 0] = [MatlabOpaque({"e": np.zeros((0, 0)), "Ts": np.zeros((1, 1))} | m, "ltipack.ssdata") for m in models]
    data = data if len(models) > 1 else data[0, 0]  # mat-io cannot write an array of objects inside one, but a cell
    return MatlabOpaque({"Data_": data, **properties}, kind)


def mat_with_objects(folder, variables, version="v7"):
    from matio import save_to_mat

    save_to_mat(folder / "objects.mat", variables, version=version)
    return (folder / "objects.mat").read_bytes()
