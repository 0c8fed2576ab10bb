"""The margin LP for the 5-state system with one input on x2, x3 and x4. The optimum is 1/√3.

pyomo solve models/pyomo_margin.py --solver highs
"""

from pathlib import Path
from typing import Any

import numpy as np

from robustmcp.backends.pyomo_command import reporting_its_solution
from robustmcp.formulations.margin import margin_model

A = np.loadtxt(Path(__file__).with_name("five_states.csv"), delimiter=",")
couplings = np.linalg.eig(A.T).eigenvectors.T[:, [1, 2, 3]]
# Each mode keeps the sign that it has at b = (1, 1, 1).
model = reporting_its_solution(margin_model(couplings * np.sign(couplings.sum(axis=1, keepdims=True))))


def pyomo_postprocess(options: object, instance: Any, results: object) -> None:
    print(f"Margin: {instance.margin():.6f}")
