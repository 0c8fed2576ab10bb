"""Results as the records that ``--json`` prints."""

from __future__ import annotations

import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from scipy import sparse

SCHEMA = 1


def record_of(result: Any, without: tuple[str, ...] = ()) -> dict[str, Any]:
    values = {field.name: _plain(getattr(result, field.name)) for field in fields(result) if field.name not in without}
    return {"schema": SCHEMA} | values | {"seconds": round(result.seconds, 4)}


def fields_of(part: Any) -> dict[str, Any]:
    return {field.name: _plain(getattr(part, field.name)) for field in fields(part)}


def entries_of(matrix: sparse.csr_array, by_row: bool = False) -> dict[str, list[Any]]:
    entries = (matrix if by_row else matrix.tocsc()).tocoo()
    lists = {"rows": entries.row.tolist(), "cols": entries.col.tolist(), "values": entries.data.tolist()}
    return {"shape": [int(extent) for extent in matrix.shape], **lists}


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return str(value)
    if isinstance(value, complex):
        return [float(value.real), float(value.imag)]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return list(value) if value and type(value[0]) in (int, str) else [_plain(item) for item in value]
    if sparse.issparse(value):
        return entries_of(value)
    return fields_of(value) if is_dataclass(value) else value
