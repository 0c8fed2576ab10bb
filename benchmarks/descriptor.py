"""Public models with a singular E: the seconds and the peak memory of a verified design.

    python -m benchmarks.descriptor [PART ...] [--data FOLDER]

Each solve runs in a fresh process with the default options, apart from those shown. Reading the file is left out.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import robustmcp as rm
from robustmcp.io import read_system

Case = tuple[str, dict[str, Any]]

PARTS: dict[str, list[Case]] = {
    "models": [
        ("exported/andes_kundur_full_dae.mat", {}),
        ("exported/andes_npcc_dae.mat", {}),
        ("descriptor/oseen_cavity.mat", {}),
        ("descriptor/peec.mat", {}),
        ("plants/mna1.mat", {}),
        ("descriptor/MNA_4.mat", {}),
        ("descriptor/g600.mat", {}),
    ],
    "swing": [("plants/bips98_606.mat", {"band": (0.1, 2), "max_damping": 0.25})],
    "search": [("plants/mna5.mat", {"band": (0.01, 0.12), "max_damping": 0.7})],
    "huge": [("plants/mna5.mat", {"time_limit": 1800})],
}


def _solve(path: Path, sensors: bool, options: dict[str, Any]) -> list[Any]:
    system, place = read_system(path), rm.place_sensors if sensors else rm.place_actuators
    began = time.perf_counter()
    design = place(system, **options)
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    result = f"{design.objective} {'sensor' if sensors else 'actuator'}{'s' * (design.objective != 1)}, {design.status}"
    return [f"{system.n:,}", design.index, design.arithmetic, result, f"{seconds:.1f}", f"{peak:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (default: all but huge)")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    print("| model | options | variables | index | arithmetic | result | seconds | MB |\n" + "|---" * 8 + "|")
    for name, options in (case for part in args.parts or ("models", "swing", "search") for case in PARTS[part]):
        for sensors in (False, True):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                cells = pool.submit(_solve, args.data / name, sensors, options).result()
            shown = ", ".join(f"{key}={value}" for key, value in options.items())
            print("|", " | ".join(map(str, [Path(name).name, shown, *cells])), "|", flush=True)


if __name__ == "__main__":
    main()
