"""The numba side of `jit`: 128-bit modular multiplication, and compilation with a cache on disk."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, overload

from robustmcp.finite_field.jit import mulmod


@intrinsic
def _barrett(context, a, b, p, reciprocal):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        narrow, wide = ir.IntType(64), ir.IntType(128)
        left, right, modulus, inverse = arguments
        product = builder.mul(builder.zext(left, wide), builder.zext(right, wide))
        top = builder.zext(builder.trunc(builder.lshr(product, wide(60)), narrow), wide)
        quotient = builder.trunc(builder.lshr(builder.mul(top, builder.zext(inverse, wide)), wide(64)), narrow)
        rest = builder.sub(builder.trunc(product, narrow), builder.mul(quotient, modulus))
        for _ in range(2):  # the quotient falls short by at most two
            rest = builder.select(builder.icmp_unsigned(">=", rest, modulus), builder.sub(rest, modulus), rest)
        return rest

    return numba.int64(numba.int64, numba.int64, numba.int64, numba.int64), generate


@overload(mulmod)
def _compiled_mulmod(a, b, p, reciprocal):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return lambda a, b, p, reciprocal: _barrett(a, b, p, reciprocal)


def compile_kernel(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """Compiled, or loaded from the cache, for the types of these arguments."""
    types = tuple(map(numba.typeof, arguments))
    try:
        kernel: Any = numba.njit(function, cache=True, nogil=True)
        kernel.compile(types)
    except (RuntimeError, OSError):  # the cache cannot be written
        kernel = numba.njit(function, nogil=True)
        kernel.compile(types)
    return kernel
