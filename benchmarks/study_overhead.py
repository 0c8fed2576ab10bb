"""The cost of a study apart from its solves: python benchmarks/study_overhead.py [COUNT ...]

Each count of two-state instances runs on one worker, under a coordinator of its own.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

from robustmcp.study import run_study


def measure(count: int) -> tuple[float, float, float]:
    """The seconds of a run and of resuming it, and the coordinator's peak memory in MB."""
    study = {"methods": "auto", "instances": [{"family": "tree", "sizes": 2, "seeds": count}]}
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        result = run_study(study, folder, jobs=1)
        finished = time.perf_counter()
        run_study(study, folder, jobs=1)
        resumed = time.perf_counter()
    if (result.rows, result.failed) != (count, 0):
        raise SystemExit(f"The study did not finish:\n{result}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return finished - began, resumed - finished, peak


def main() -> None:
    print("instances  seconds  ms each, start-up and solve included  seconds to resume  coordinator MB")
    for count in map(int, sys.argv[1:] or (100, 1000, 10_000)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            seconds, resuming, peak = fresh.submit(measure, count).result()
        print(f"{count:9,}  {seconds:7.1f}  {1000 * seconds / count:36.1f}  {resuming:17.1f}  {peak:14.1f}", flush=True)


if __name__ == "__main__":
    main()
