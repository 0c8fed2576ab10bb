"""python -m benchmarks.computed [--each 340] [--seed 0]: prints a table, and exits with 1 if a target is missed."""

from __future__ import annotations

import argparse
import sys

from benchmarks.computed.families import CANNOT_TELL, FAMILIES, case
from benchmarks.computed.judge import Outcome, judged

MOST_ABOVE, MOST_FRAGILE = 0.03, 0.2


def counts(outcomes: list[Outcome]) -> dict[str, int]:
    found = [outcome for outcome in outcomes if outcome.found]
    return {
        "Matrices": len(outcomes),
        "No design": len(outcomes) - len(found),
        "Fails, no warning": sum(not o.sound and not o.fragile for o in found),
        "Fails, called fragile": sum(not o.sound and o.fragile for o in found),
        "Sound": sum(o.sound for o in found),
        "Sound, called fragile": sum(o.sound and o.fragile for o in found),
        "Above the optimum": sum(o.excess > 0 for o in found),
        "Above, no warning": sum(o.excess > 0 and not o.doubtful for o in found),
    }


def misses(by_family: dict[str, list[Outcome]]) -> list[str]:
    total = counts([outcome for outcomes in by_family.values() for outcome in outcomes])
    can_tell = counts([o for family, outcomes in by_family.items() if family not in CANNOT_TELL for o in outcomes])
    missed = {
        "a matrix got no design": total["No design"],
        "a design fails without being called fragile": total["Fails, no warning"],
        "a design fails though the input shows its precision": can_tell["Fails, called fragile"],
        "too many are above the optimum": total["Above the optimum"] > MOST_ABOVE * total["Matrices"],
        "too many sound designs are called fragile": total["Sound, called fragile"] > MOST_FRAGILE * total["Sound"],
    }
    return [target for target, is_missed in missed.items() if is_missed]


def main() -> int:
    parser = argparse.ArgumentParser(description="Judge designs for computed matrices on their exact sources.")
    parser.add_argument("--each", type=int, default=340, help=f"matrices in each of the {len(FAMILIES)} families")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print("| Family |", " | ".join(counts([])), "|\n|---|" + "--:|" * len(counts([])))

    def show(name: str, outcomes: list[Outcome]) -> None:
        print(f"| {name} |", " | ".join(f"{count:,}" for count in counts(outcomes).values()), "|", flush=True)

    by_family = {}
    for family in FAMILIES:
        cases = (case(family, number, arguments.seed) for number in range(arguments.each))
        by_family[family] = [judged(each, no_margin=True) for each in cases]
        show(family, by_family[family])
    show("All", [outcome for outcomes in by_family.values() for outcome in outcomes])
    for target in (missed := misses(by_family)):
        print("Missed:", target)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
