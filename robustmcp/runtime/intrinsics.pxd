# The meaning in C of the names in intrinsics.py, where they are described.

from libc.math cimport ceil, exp, fabs, floor, log, sqrt
from libc.math cimport INFINITY as inf
from libc.stdint cimport int32_t, int64_t, uint8_t

ctypedef int64_t Int
ctypedef bint Bool

ctypedef int64_t[::1] Ints
ctypedef int64_t[:, ::1] Ints2D
ctypedef int64_t[:, :, ::1] Ints3D
ctypedef double[::1] Reals
ctypedef double[:, ::1] Reals2D
ctypedef double[:, :, ::1] Reals3D
ctypedef uint8_t[::1] Bytes
ctypedef const int64_t[::1] ConstInts
ctypedef const int64_t[:, ::1] ConstInts2D
ctypedef const int64_t[:, :, ::1] ConstInts3D
ctypedef const double[::1] ConstReals
ctypedef const double[:, ::1] ConstReals2D
ctypedef const double[:, :, ::1] ConstReals3D
ctypedef const uint8_t[::1] ConstBytes

cdef extern from "intrinsics.h" nogil:
    ctypedef double* SolePointer "robustmcp_sole_pointer"
    Int mulmod "robustmcp_mulmod" (Int a, Int b, Int p, Int reciprocal)
    Int popcount "robustmcp_popcount" (Int word)
    Int lowest_bit "robustmcp_lowest_bit" (Int word)
    const char* instruction_set "robustmcp_instruction_set" ()

ctypedef double* RealPointer
ctypedef int64_t* IntPointer
ctypedef int32_t* IndexPointer

cdef inline RealPointer real_pointer(ConstReals array) noexcept nogil:
    return <RealPointer>&array[0]

cdef inline IntPointer int_pointer(ConstInts array) noexcept nogil:
    return <IntPointer>&array[0]

cdef inline IndexPointer index_pointer(const int32_t[::1] array) noexcept nogil:
    return <IndexPointer>&array[0]

cdef inline RealPointer reals_from(RealPointer pointer, Int first) noexcept nogil:
    return pointer + first

cdef inline IntPointer ints_from(IntPointer pointer, Int first) noexcept nogil:
    return pointer + first
