"""Studies of how far greedy placements and lower bounds are from the optimum.

The names in ``__all__`` are public. They are imported on first use, so that a worker can limit its threads before numpy
starts them.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from robustmcp.study.runner import StudyResult, run_study

__all__ = ["StudyResult", "run_study"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.runner"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
