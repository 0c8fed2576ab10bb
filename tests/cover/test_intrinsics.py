"""The C of the machine operations against Python's integers, also in the forms that other compilers get."""

import random
import shutil
import subprocess
from pathlib import Path

import pytest

from robustmcp.runtime import intrinsics

PROGRAM = """
#include <stdio.h>
#include "intrinsics.h"
int main(void) {
    long long a, b, p, reciprocal;
    while (scanf("%lld %lld %lld %lld", &a, &b, &p, &reciprocal) == 4)
        printf("%lld %lld %lld\\n", (long long)robustmcp_mulmod(a, b, p, reciprocal),
               (long long)robustmcp_popcount(a), (long long)robustmcp_lowest_bit(b));
    return 0;
}
"""


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
@pytest.mark.parametrize("flags", [[], ["-DROBUSTMCP_PLAIN_C"]])
def test_products_and_bit_counts(tmp_path, flags):
    (tmp_path / "check.c").write_text(PROGRAM)
    folder = Path(intrinsics.__file__).parent
    subprocess.run(["cc", "-std=c99", "-O2", *flags, f"-I{folder}", "check.c", "-o", "check"], cwd=tmp_path, check=True)
    rng, cases = random.Random(0), []
    for p in [2**61 + 1, 2**62 - 1, *(rng.randrange(2**61, 2**62) for _ in range(30))]:
        values = [1, 2**60, p - 2, p - 1, *(rng.randrange(1, p) for _ in range(20))]
        cases += [(a, b, p, 2**124 // p) for a in [0, *values] for b in values]
    given = "\n".join(" ".join(map(str, case)) for case in cases)
    answers = subprocess.check_output([tmp_path / "check"], input=given, text=True).splitlines()
    assert answers == [f"{a * b % p} {bin(a).count('1')} {bin(b)[::-1].index('1')}" for a, b, p, _ in cases]
