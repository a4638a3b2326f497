"""The paper's table of p-values for the skulls, beside ours."""

import math

import pandas as pd

import qmanova as qm

FORMULA = "mb + bh + bl + nh ~ epoch"
EPOCHS = {"1": "c4000BC", "2": "c3300BC", "3": "c1850BC"}
HYPOTHESES = ("1=2=3", "1=2", "2=3", "1=3")
PUBLISHED = {"medMATS": (0.038, 0.726, 0.042, 0.007), "meanMATS-w": (0.062, 0.756, 0.061, 0.038)}
PUBLISHED_RESAMPLES = 2000
RESAMPLES = 200_000
WAYS = {
    ("medMATS", "linear"): (qm.quantile_manova, {}),
    ("medMATS", "inverted_cdf"): (qm.quantile_manova, {"quantile_method": "inverted_cdf"}),
    ("meanMATS-w", "compat"): (qm.mean_manova, {"resampling": "wild", "compat": "MANOVA.RM"}),
    ("meanMATS-w", "centred"): (qm.mean_manova, {"resampling": "wild"}),
}


def skulls(hypothesis="1=2=3"):
    data = qm.datasets.load("skulls")
    return data[data["epoch"].isin([EPOCHS[number] for number in hypothesis.split("=")])]


def table():
    """Each published p-value, ours, and their difference in Monte Carlo standard errors."""
    rows = []
    for (test, way), (function, options) in WAYS.items():
        for hypothesis, published in zip(HYPOTHESES, PUBLISHED[test], strict=True):
            p = function(
                FORMULA, skulls(hypothesis), n_resamples=RESAMPLES, rng=1, **options
            ).pvalue
            error = math.sqrt(p * (1 - p) * (1 / PUBLISHED_RESAMPLES + 1 / RESAMPLES))
            rows.append((test, way, hypothesis, published, p, (published - p) / error))
    return pd.DataFrame(rows, columns=["test", "way", "hypothesis", "paper", "qmanova", "z"])
