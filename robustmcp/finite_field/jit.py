"""Kernels are built with the package, so no solve waits for a compiler."""


def seconds_waited() -> float:
    return 0.0
