"""The inner loops of the cover engine.

Each kernel is plain Python over arrays that its caller has allocated. It runs as it stands, or compiled by numba, and
gives the same bits either way: no kernel reorders a sum. `runtime` decides which.

Kernels count their work in about a nanosecond of compiled time. All scheduling is by that count and never by the clock,
so the answer does not depend on the load of the machine.
"""
