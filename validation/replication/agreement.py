"""Our type I errors beside the paper's three tables, cell by cell."""

from pathlib import Path

import numpy as np
import pandas as pd

PAPER = Path(__file__).with_name("paper") / "type1_error.csv"
STATED_RUNS = 5000
APPARENT_RUNS = 250
"""Every rate in the paper's tables is a multiple of 0.4 %."""

_COLUMNS = {
    "medMATS": "med_mats",
    "medATS": "med_ats",
    "meanMATS parametric": "mean_mats_parametric",
    "meanMATS wild": "mean_mats_wild",
    "meanMATS wild MANOVA.RM": "mean_mats_wild",
}
_CELL = ["method", "sizes", "sigma", "distribution", "responses"]


def paper_rates() -> pd.DataFrame:
    paper = pd.read_csv(PAPER)
    cells = paper.assign(
        sizes=paper["n1"].astype(str) + "+" + paper["n2"].astype(str),
        sigma="paper" + paper["covariance"].astype(str),
        responses=paper["d"],
    )
    rates = (cells.assign(method=method, paper=paper[name]) for method, name in _COLUMNS.items())
    return pd.concat(rates)[[*_CELL, "paper"]].dropna()


def z_score(theirs, their_runs, ours, our_runs):
    """The difference of two rates in percent, over its standard error if they estimate the same."""
    pooled = (theirs * their_runs + ours * our_runs) / (their_runs + our_runs)
    return (theirs - ours) / np.sqrt(pooled * (100 - pooled) * (1 / their_runs + 1 / our_runs))


def z_scores(one_way: pd.DataFrame) -> pd.DataFrame:
    """A row for each of the paper's rates; its wild bootstrap is compared with both of ours."""
    cells = paper_rates().merge(one_way[[*_CELL, "rate", "runs"]], on=_CELL, validate="1:1")
    return cells.assign(
        z=z_score(cells["paper"], APPARENT_RUNS, cells["rate"], cells["runs"]),
        z_as_stated=z_score(cells["paper"], STATED_RUNS, cells["rate"], cells["runs"]),
    )


def summary(cells: pd.DataFrame) -> pd.DataFrame:
    rows = {
        method: {
            "cells": len(own),
            "paper, %": f"{own['paper'].mean():.2f}",
            "here, %": f"{own['rate'].mean():.2f}",
            "mean z": f"{own['z'].mean():+.2f}",
            "SD of z": f"{own['z'].std():.2f}",
            "beyond ±2": (own["z"].abs() > 2).sum(),
            "beyond ±3": (own["z"].abs() > 3).sum(),
            "SD of z for 5,000 runs": f"{own['z_as_stated'].std():.2f}",
        }
        for method, own in cells.groupby("method", sort=False)
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
