/* The entry point of a kernel module on x86-64. The module's code is linked in twice, compiled with and without AVX2,
   and this starts the one that the processor can run. ROBUSTMCP_INSTRUCTIONS=baseline rules AVX2 out. */
#include <Python.h>
#include <stdlib.h>
#include <string.h>
#ifdef _MSC_VER
#include <intrin.h>
#else
#include <cpuid.h>
#endif

PyMODINIT_FUNC start_baseline(void);
PyMODINIT_FUNC start_avx2(void);

static int has_bits(unsigned leaf, int reg, unsigned bits) {
    unsigned r[4] = {0, 0, 0, 0};
#ifdef _MSC_VER
    __cpuid((int *)r, 0);
    if (r[0] < leaf) return 0;
    __cpuidex((int *)r, (int)leaf, 0);
#else
    __get_cpuid_count(leaf, 0, &r[0], &r[1], &r[2], &r[3]);
#endif
    return (r[reg] & bits) == bits;
}

static int system_saves_wide_registers(void) {
#ifdef _MSC_VER
    return (_xgetbv(0) & 6) == 6;
#else
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return (low & 6) == 6;
#endif
}

static int runs_avx2(void) {
    enum { EBX = 1, ECX = 2 };
    const unsigned fma = 1u << 12, popcnt = 1u << 23, osxsave = 1u << 27, avx = 1u << 28;
    const unsigned bmi1 = 1u << 3, avx2 = 1u << 5, bmi2 = 1u << 8;
    return has_bits(1, ECX, fma | popcnt | osxsave | avx) && has_bits(7, EBX, bmi1 | avx2 | bmi2) &&
           system_saves_wide_registers();
}

PyMODINIT_FUNC ENTRY_POINT(void) {
    const char *wanted = getenv("ROBUSTMCP_INSTRUCTIONS");
    return runs_avx2() && !(wanted && strcmp(wanted, "baseline") == 0) ? start_avx2() : start_baseline();
}
