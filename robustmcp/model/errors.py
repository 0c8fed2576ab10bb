"""The exceptions that robustmcp raises."""

import math
from typing import Any


class InputError(ValueError):
    """An argument or a file that cannot be used. The message is one line: the place, the cause and the way out."""


class SizeLimitError(InputError):
    """An input beyond a stated size limit, refused before memory is taken for it."""


class SolverError(RuntimeError):
    """A solver failed, or returned something that does not hold."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. ``result`` is the best result so far, or None if there was none yet."""

    def __init__(self, result: Any = None) -> None:
        super().__init__()
        self.result = result


class NoDesign(Exception):
    """A stage has found no design. The pipeline turns this into a result; `bound` is infinite if none exists."""

    def __init__(self, message: str, bound: float = math.inf) -> None:
        super().__init__(message)
        self.bound = bound
