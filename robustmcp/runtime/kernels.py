"""The smallest kernel. All kernels are built and chosen alike, so what holds for this one holds for the rest."""

from robustmcp.runtime.intrinsics import instruction_set


def instructions() -> str:
    """The instruction set in use, "AVX2" or "baseline"; empty if the kernels are not compiled."""
    return bytes(instruction_set()).decode()
