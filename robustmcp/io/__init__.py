"""Files to systems, and designs to files."""

from robustmcp.io.costs import read_costs
from robustmcp.io.designs import read_design, write_design
from robustmcp.io.formats import FORMATS
from robustmcp.io.labels import printable
from robustmcp.io.matrices import read_candidates, read_matrix
from robustmcp.io.output import DESIGN_SUFFIXES, atomic_path, check_output
from robustmcp.io.systems import read_system

__all__ = [
    "DESIGN_SUFFIXES",
    "FORMATS",
    "atomic_path",
    "check_output",
    "printable",
    "read_candidates",
    "read_costs",
    "read_design",
    "read_matrix",
    "read_system",
    "write_design",
]
