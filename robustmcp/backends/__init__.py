"""A linear Pyomo model to HiGHS or CP-SAT. Pyomo and the solvers are imported only when used."""

from robustmcp.backends.models import Outcome, solve_model, write_model

__all__ = ["Outcome", "solve_model", "write_model"]
