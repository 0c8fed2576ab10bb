"""Draw the figure of docs/studies.md: python benchmarks/study_figure.py RESULTS.csv FIGURE.svg

It shows the mean gap against n, over all values of s. A band is the interval that unproven optima leave open.
"""

import csv
import sys
from collections import defaultdict

import matplotlib
import numpy as np
from matplotlib.figure import Figure

PANELS = {
    "Random networks": ("erdos-renyi", "scale-free", "small-world", "tree"),
    "Planted covers": ("planted",),
    "Authority covers": ("authority",),
    "The log-gap family": ("log-gap",),
}
STYLES = {"layered-greedy": ("#0072b2", "o-"), "residual-greedy": ("#e69f00", "s--"), "copies": ("#009e73", "^:")}


def main(source: str, target: str) -> None:
    gaps: defaultdict[tuple[str, str], defaultdict[int, list[list[float]]]] = defaultdict(lambda: defaultdict(list))
    panel_of = {family: title for title, families in PANELS.items() for family in families}
    with open(source, encoding="utf-8-sig", newline="") as stream:
        for row in csv.DictReader(stream):
            if row["gap_low"] and row["family"] in panel_of:
                interval = [100 * float(row["gap_low"]), 100 * float(row["gap_high"])]
                gaps[panel_of[row["family"]], row["method"]][int(row["n"])].append(interval)
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "study", "font.size": 9})
    figure = Figure((9, 2.8), layout="constrained")
    for title, axes in zip(PANELS, figure.subplots(1, len(PANELS)), strict=True):
        for method, (colour, style) in STYLES.items():
            sizes = sorted(gaps[title, method])
            low, high = np.reshape([np.mean(gaps[title, method][n], axis=0) for n in sizes], (-1, 2)).T
            axes.fill_between(sizes, low, high, color=colour, alpha=0.25, linewidth=0)
            axes.plot(sizes, high, style[1:], color=colour)
            axes.plot(sizes, low, style, color=colour, label=method, markersize=4, markevery=list(low == high))
        axes.set(title=title, xlabel="states n", xscale="log", ylim=(0, None))
        axes.set_xticks(sizes, map(str, sizes))
        axes.minorticks_off()
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("mean gap, %")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(STYLES), frameon=False)
    figure.savefig(target, dpi=130, metadata={"Date": None} if target.endswith(".svg") else None)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        raise SystemExit(__doc__)
    main(*sys.argv[1:])
