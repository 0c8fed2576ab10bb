"""Files to systems, and designs to files. Each function's module is imported on first use."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from robustmcp.io.costs import read_costs as read_costs
    from robustmcp.io.designs import read_design as read_design
    from robustmcp.io.designs import write_design as write_design
    from robustmcp.io.formats import FORMATS as FORMATS
    from robustmcp.io.matrices import read_candidates as read_candidates
    from robustmcp.io.matrices import read_matrix as read_matrix
    from robustmcp.io.output import DESIGN_SUFFIXES as DESIGN_SUFFIXES
    from robustmcp.io.output import atomic_path as atomic_path
    from robustmcp.io.output import check_output as check_output
    from robustmcp.io.systems import read_system as read_system
    from robustmcp.io.systems import read_systems as read_systems
    from robustmcp.model.phrases import printable as printable

_MODULES = {
    "DESIGN_SUFFIXES": "output",
    "FORMATS": "formats",
    "atomic_path": "output",
    "check_output": "output",
    "printable": "text",
    "read_candidates": "matrices",
    "read_costs": "costs",
    "read_design": "designs",
    "read_matrix": "matrices",
    "read_system": "systems",
    "read_systems": "systems",
    "write_design": "designs",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
