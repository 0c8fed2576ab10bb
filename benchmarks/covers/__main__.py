"""Time solve_cover and its peers on the chosen families, and print Markdown."""

from __future__ import annotations

import argparse
import csv
import math
import random
import statistics
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from benchmarks.covers import resources
from benchmarks.covers.families import FAMILIES, Instance, synthetic
from benchmarks.covers.peers import PEERS, Run, ours, timed

QUALITY_SECONDS = 30.0


@dataclass(frozen=True)
class Row:
    """Our run of one instance beside the best peer's. `wrong` says how any claim contradicts another."""

    family: str
    instance: str
    seconds: float
    objective: float
    proven: bool
    peer: str
    peer_seconds: float
    peer_objective: float
    peer_proven: bool
    wrong: str

    @property
    def speedup(self) -> float:
        """Where no peer finished, the true figure is higher."""
        return self.peer_seconds / self.seconds

    @property
    def allowance_used(self) -> float:
        """Above 1 if we are slower than 1.5 times the fastest peer plus 50 ms."""
        return self.seconds / (1.5 * self.peer_seconds + 0.05) if self.proven or not self.peer_proven else math.inf


def race(instance: Instance, limit: float, order: list[str]) -> dict[str, Run]:
    """Only the fastest proof counts, so each peer is stopped at the best time so far. The winner goes first next."""
    runs = {}
    for name in order:
        runs[name] = run = timed(PEERS[name], instance, limit)
        limit = min(limit, run.seconds) if run.proven else limit
    order.sort(key=lambda name: not runs[name].proven or runs[name].seconds > limit)
    return runs


def measure(family: str, instances: list[Instance], limit: float) -> Iterator[Row]:
    order = list(PEERS)
    for instance in instances:
        if family == "quality":
            own = timed(ours, instance, QUALITY_SECONDS)
            runs = {name: timed(peer, instance, QUALITY_SECONDS) for name, peer in PEERS.items()}
            name = min(runs, key=lambda name: (runs[name].objective, runs[name].seconds))
        else:
            own, runs = timed(ours, instance, limit), race(instance, limit, order)
            name = min(runs, key=lambda name: (not runs[name].proven, runs[name].seconds))
        best = runs[name]
        wrong = contradictions(instance, {"ours": own, **runs})
        yield Row(family, instance.name, *asdict(own).values(), name, *asdict(best).values(), wrong)


def contradictions(instance: Instance, runs: dict[str, Run]) -> str:
    """Every cover has been checked, so a claimed optimum is wrong if any cover or the published value differs."""
    least = min(run.objective for run in runs.values())
    truth = least if instance.published is None else min(least, instance.published)
    claims = [f"{name} claims {run.objective:g}" for name, run in runs.items() if run.proven and run.objective > truth]
    if instance.published is not None and least < instance.published:
        claims.append(f"{least:g} beats the published {instance.published:g}")
    return "; ".join(claims)


def speed_summary(rows: list[Row]) -> Iterator[str]:
    yield "| family | instances | proven: ours | proven: any peer | speed-up, geometric mean | least | too slow |"
    yield "|---|---|---|---|---|---|---|"
    groups = {family: [row for row in rows if row.family == family] for family in FAMILIES} | {"all": rows}
    for family, group in groups.items():
        # An instance that nobody finished says nothing about the time to a proof.
        if speedups := [row.speedup for row in group if row.proven or row.peer_proven]:
            proofs = f"{sum(row.proven for row in group)} | {sum(row.peer_proven for row in group)}"
            ratios = f"{statistics.geometric_mean(speedups):.1f}× | {min(speedups):.2f}×"
            yield f"| {family} | {len(group)} | {proofs} | {ratios} | {sum(row.allowance_used > 1 for row in group)} |"
    worst = max(rows, key=lambda row: (row.proven or row.peer_proven, row.allowance_used))
    yield (
        f"\nWorst against 1.5× the fastest peer plus 50 ms: {worst.instance}, {worst.seconds:.3f} s beside "
        f"{worst.peer}'s {worst.peer_seconds:.3f} s, {worst.allowance_used:.0%} of the allowance. "
        "A peer that did not finish counts with its time limit, which understates the speed-up.\n"
    )


def quality_summary(rows: list[Row]) -> Iterator[str]:
    yield f"| instance | ours at {QUALITY_SECONDS:g} s | best peer | |\n|---|---|---|---|"
    for row in rows:
        own = f"{row.objective:g}" + (f" (proven, {row.seconds:.1f} s)" if row.proven else "")
        verdict = "WORSE" if row.objective > row.peer_objective else "better" * (row.objective < row.peer_objective)
        yield f"| {row.instance} | {own} | {row.peer_objective:g} ({row.peer}) | {verdict} |"
    yield ""


def against_highs(data: Path, limit: float) -> str:
    """OR-Library 4 to D at demand 1, with HiGHS alone as the peer."""
    speedups, agreed = [], 0
    for instance in FAMILIES["orlib"](data):
        if instance.demand == 1 and not instance.name.startswith("scpe"):
            own, peer = timed(ours, instance, limit), timed(PEERS["highs"], instance, limit)
            print(f"{instance.name}: {own.seconds:.4f} s, HiGHS {peer.seconds:.4f} s", file=sys.stderr, flush=True)
            speedups.append(peer.seconds / own.seconds)
            agreed += own.proven and peer.proven and own.objective == peer.objective == instance.published
    return (
        f"OR-Library 4 to D: {statistics.geometric_mean(speedups):.1f}× faster than HiGHS (geometric mean; least "
        f"{min(speedups):.1f}×). Both prove the published optimum on {agreed} of {len(speedups)}.\n"
    )


def parse_arguments() -> argparse.Namespace:
    choices = [*FAMILIES, "highs", "resources"]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.covers", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(choices)} (default: all)")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder of public files")
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for each proof (default 60)")
    parser.add_argument("--sample", type=int, metavar="N", help="at most N instances of each family")
    parser.add_argument("--seed", type=int, default=0, help="of the sample and of the random covers")
    parser.add_argument("--rows", type=Path, metavar="FILE", help="write the CSV rows here, not to standard error")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(choices):
        parser.error(f"unknown part {unknown.pop()}: choose from {', '.join(choices)}")
    if not (arguments.data / "cover_optima.csv").exists():
        parser.error(f"{arguments.data} has no cover_optima.csv: name the data folder with --data")
    arguments.parts = arguments.parts or choices
    return arguments


def chosen_instances(family: str, arguments: argparse.Namespace) -> list[Instance]:
    data, seed = arguments.data, arguments.seed
    instances = list(synthetic(data, seed) if family == "synthetic" else FAMILIES[family](data))
    count = min(len(instances), arguments.sample or len(instances))
    return [instances[k] for k in sorted(random.Random(seed).sample(range(len(instances)), count))]


def main() -> int:
    arguments = parse_arguments()
    for solver in (ours, *PEERS.values()):  # no solver's first call is timed
        timed(solver, next(synthetic(arguments.data)), 10.0)
    rows: list[Row] = []
    with open(arguments.rows or 2, "w", buffering=1, newline="", closefd=bool(arguments.rows)) as stream:
        writer = csv.DictWriter(stream, [field.name for field in fields(Row)], lineterminator="\n")
        writer.writeheader()
        for family in (family for family in FAMILIES if family in arguments.parts):
            for row in measure(family, chosen_instances(family, arguments), arguments.limit):
                rows.append(row)
                writer.writerow(asdict(row))
    if timed_rows := [row for row in rows if row.family != "quality"]:
        print(*speed_summary(timed_rows), sep="\n")
    if quality_rows := [row for row in rows if row.family == "quality"]:
        print(*quality_summary(quality_rows), sep="\n")
    wrong = [f"{row.instance}: {row.wrong}" for row in rows if row.wrong]
    if rows:
        print(f"Wrong claims: {'; '.join(wrong) or 'none'}.\n", flush=True)
    if "highs" in arguments.parts:
        print(against_highs(arguments.data, arguments.limit), flush=True)
    if "resources" in arguments.parts:
        print(*resources.summary(arguments.data), sep="\n")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
