"""The inner loops of the exact search: the tree of placements, and a quick test that rules placements out."""

from robustmcp.effort.kernels.lanes import ENERGY, MOST_STATES, VOLUME, WORST_ENERGY
from robustmcp.effort.kernels.screen import Screen
from robustmcp.effort.kernels.tree import BUSY, FINISHED, PLACEMENT, REJECTED, Tree

__all__ = [
    "BUSY",
    "ENERGY",
    "FINISHED",
    "MOST_STATES",
    "PLACEMENT",
    "REJECTED",
    "VOLUME",
    "WORST_ENERGY",
    "Screen",
    "Tree",
]
