"""The types and machine operations that kernels are written in, as the interpreter sees them.

When a kernel is compiled, `intrinsics.pxd` gives each of these names its meaning in C. All arrays are C-contiguous.
A `Const` array is only read, so it may be a read-only one.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

exp, fabs, log, sqrt, inf = math.exp, math.fabs, math.log, math.sqrt, math.inf
floor, ceil = np.floor, np.ceil

Int: TypeAlias = int
"""64 bits with a sign. A `float` is a C double."""
Bool: TypeAlias = bool

Ints: TypeAlias = NDArray[np.int64]
Ints2D: TypeAlias = NDArray[np.int64]
Ints3D: TypeAlias = NDArray[np.int64]
Reals: TypeAlias = NDArray[np.float64]
Reals2D: TypeAlias = NDArray[np.float64]
Reals3D: TypeAlias = NDArray[np.float64]
Bytes: TypeAlias = NDArray[np.uint8]
ConstInts: TypeAlias = NDArray[np.int64]
ConstInts2D: TypeAlias = NDArray[np.int64]
ConstInts3D: TypeAlias = NDArray[np.int64]
ConstReals: TypeAlias = NDArray[np.float64]
ConstReals2D: TypeAlias = NDArray[np.float64]
ConstReals3D: TypeAlias = NDArray[np.float64]
ConstBytes: TypeAlias = NDArray[np.uint8]

# A pointer knows neither its length nor its owner, and so, unlike an array, costs nothing to pass on or to offset.
RealPointer: TypeAlias = NDArray[np.float64]
IntPointer: TypeAlias = NDArray[np.int64]
IndexPointer: TypeAlias = NDArray[np.int32]
SolePointer: TypeAlias = NDArray[np.float64]
"""An argument that overlaps no other, which lets a loop over many vectors use vector instructions."""


def real_pointer(array: ConstReals) -> RealPointer:
    """The caller must keep `array` alive, as with the next two."""
    return array


def int_pointer(array: ConstInts) -> IntPointer:
    return array


def index_pointer(array: NDArray[np.int32]) -> IndexPointer:
    return array


def reals_from(pointer: RealPointer, first: Int) -> RealPointer:
    return pointer[first:]


def ints_from(pointer: IntPointer, first: Int) -> IntPointer:
    return pointer[first:]


def mulmod(a: Int, b: Int, p: Int, reciprocal: Int) -> Int:
    """a·b mod p, for residues of a 62-bit p. The compiled form needs `reciprocal`, which is 2**124 // p."""
    return int(a) * int(b) % int(p)


def popcount(word: Int) -> Int:
    """How many bits are set in a word that is not negative."""
    return int(word).bit_count()


def lowest_bit(word: Int) -> Int:
    """The place of the lowest bit that is set in a positive word."""
    return int(word & -word).bit_length() - 1


def instruction_set() -> bytes:
    """What the calling kernel was compiled for; empty in the interpreter."""
    return b""
