"""Draw the README's picture: python docs/images/skulls.py [FILE]"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import qmanova as qm


def draw(path: Path) -> None:
    skulls = qm.datasets.load("skulls")
    skulls = skulls[skulls["epoch"].isin(["c4000BC", "c3300BC", "c1850BC"])]
    both = qm.compare("mb + bh + bl + nh ~ epoch", skulls, rng=1)

    figure = Figure(figsize=(9, 4.7), layout="constrained")
    top, bottom = figure.subplots(2, 4, height_ratios=(1.5, 1))
    qm.plots.distributions(both, ax=top)
    qm.plots.forest(both, ax=bottom)
    for panel in (top[0], bottom[0]):
        handles = panel.get_legend().legend_handles
        panel.get_legend().remove()
    figure.legend(handles, ["median", "mean"], loc="outside upper right", ncols=2, frameon=False)
    top[0].set_ylabel("")
    names = ("maximum breadth", "basibregmatic height", "basialveolar length", "nasal height")
    for upper, lower, name in zip(top, bottom, names, strict=True):
        upper.set_title(f"{name} ({upper.get_title()})", fontsize=9)
        upper.set_xlabel("mm", fontsize=8)
        lower.set(title="", xlabel="")
    caption = "Differences in mm with 95% simultaneous confidence intervals; filled: excludes 0"
    figure.supxlabel(caption, fontsize=9)
    p = both.table.loc["epoch", "pvalue"]
    figure.suptitle(
        f"Egyptian skulls: medians p = {p['medMATS']:.4f}, "
        f"means p = {p['meanMATS parametric']:.4f} (MATS)",
        x=0.01,
        ha="left",
        fontsize=11,
    )
    figure.savefig(path, dpi=160, metadata={"Software": None})


if __name__ == "__main__":
    draw(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_suffix(".png"))
