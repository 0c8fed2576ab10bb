/* The machine operations of intrinsics.py, for gcc, clang and MSVC. ROBUSTMCP_PLAIN_C selects the forms that need
   nothing beyond C99, which any other compiler or processor gets too. */
#ifndef ROBUSTMCP_INTRINSICS_H
#define ROBUSTMCP_INTRINSICS_H

#include <stdint.h>

#if !defined(ROBUSTMCP_PLAIN_C) && defined(__GNUC__)
#define ROBUSTMCP_GNU
#elif !defined(ROBUSTMCP_PLAIN_C) && defined(_MSC_VER) && (defined(_M_X64) || defined(_M_ARM64))
#define ROBUSTMCP_MSVC
#include <intrin.h>
#endif

typedef double *__restrict robustmcp_sole_pointer;

/* The upper half of a 128-bit product. */
static inline uint64_t robustmcp_high_product(uint64_t a, uint64_t b) {
#if defined(ROBUSTMCP_GNU) && defined(__SIZEOF_INT128__)
    return (uint64_t)(((unsigned __int128)a * b) >> 64);
#elif defined(ROBUSTMCP_MSVC)
    return __umulh(a, b);
#else
    uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    uint64_t middle = a1 * b0 + (a0 * b0 >> 32);
    return a1 * b1 + (middle >> 32) + ((a0 * b1 + (uint32_t)middle) >> 32);
#endif
}

/* Barrett reduction. The estimate of the quotient falls short by at most two. */
static inline int64_t robustmcp_mulmod(int64_t a, int64_t b, int64_t p, int64_t reciprocal) {
#if defined(ROBUSTMCP_GNU) && defined(__SIZEOF_INT128__)
    unsigned __int128 product = (unsigned __int128)(uint64_t)a * (uint64_t)b;
    uint64_t low = (uint64_t)product, top = (uint64_t)(product >> 60);
#else
    uint64_t low = (uint64_t)a * (uint64_t)b, top = robustmcp_high_product((uint64_t)a, (uint64_t)b) << 4 | low >> 60;
#endif
    uint64_t rest = low - robustmcp_high_product(top, (uint64_t)reciprocal) * (uint64_t)p;
    /* Masks, since a compiler may turn a comparison into a branch that is mispredicted half the time. */
    int64_t excess = (int64_t)(rest - (uint64_t)p);
    excess += ((excess >> 63) & p) - p;
    return excess + ((excess >> 63) & p);
}

static inline int64_t robustmcp_popcount(int64_t word) {
#if defined(ROBUSTMCP_GNU)
    return __builtin_popcountll((uint64_t)word);
#elif defined(ROBUSTMCP_MSVC) && defined(__AVX2__)
    return (int64_t)__popcnt64((uint64_t)word);
#else
    uint64_t bits = (uint64_t)word;
    bits -= bits >> 1 & 0x5555555555555555u;
    bits = (bits & 0x3333333333333333u) + (bits >> 2 & 0x3333333333333333u);
    return (int64_t)(((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0fu) * 0x0101010101010101u >> 56);
#endif
}

static inline int64_t robustmcp_lowest_bit(int64_t word) {
#if defined(ROBUSTMCP_GNU)
    return __builtin_ctzll((uint64_t)word);
#elif defined(ROBUSTMCP_MSVC)
    unsigned long place;
    _BitScanForward64(&place, (uint64_t)word);
    return (int64_t)place;
#else
    return robustmcp_popcount((word & -word) - 1);
#endif
}

static inline const char *robustmcp_instruction_set(void) {
#ifdef __AVX2__
    return "AVX2";
#else
    return "baseline";
#endif
}

#endif
