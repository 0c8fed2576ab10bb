"""The cost of a study apart from its solves: python benchmarks/study_overhead.py [COUNT ...]

Each count of two-state instances runs on one worker, under a coordinator of its own. The overhead is all but the
analysis and the solve: start-up, drawing the instance, verification, storage and the report.
"""

import csv
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

from robustmcp.study import run_study


def measure(count: int) -> tuple[float, float, float, float]:
    """The seconds of a run, of its analyses and solves, and of resuming it; and the coordinator's peak MB."""
    study = {"methods": "auto", "instances": [{"family": "tree", "sizes": 2, "seeds": count}]}
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        result = run_study(study, folder, jobs=1)
        finished = time.perf_counter()
        run_study(study, folder, jobs=1)
        resumed = time.perf_counter()
        with result.csv.open(newline="", encoding="utf-8") as table:
            solving = sum(
                float(row["seconds"] or 0) + float(row["analysis_seconds"] or 0) for row in csv.DictReader(table)
            )
    if (result.rows, result.failed) != (count, 0):
        raise SystemExit(f"The study did not finish:\n{result}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return finished - began, solving, resumed - finished, peak


def main() -> None:
    print("instances  seconds  overhead each, ms  seconds to resume  coordinator MB")
    for count in map(int, sys.argv[1:] or (100, 1000, 10_000)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            seconds, solving, resuming, peak = fresh.submit(measure, count).result()
        overhead = 1000 * (seconds - solving) / count
        print(f"{count:9,}  {seconds:7.1f}  {overhead:17.1f}  {resuming:17.1f}  {peak:14.1f}", flush=True)


if __name__ == "__main__":
    main()
