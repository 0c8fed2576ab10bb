"""solve_cover beside HiGHS, CP-SAT and SCIP. Run ``python -m benchmarks.covers --help`` from the project's root."""
