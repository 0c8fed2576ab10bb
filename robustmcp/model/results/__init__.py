"""What the public functions return, as values, as JSON records and as text."""

from robustmcp.model.results.design import ChosenMode, Design, Reason
from robustmcp.model.results.frontier import Frontier, FrontierPoint
from robustmcp.model.results.verdict import Verdict

__all__ = ["ChosenMode", "Design", "Frontier", "FrontierPoint", "Reason", "Verdict"]
