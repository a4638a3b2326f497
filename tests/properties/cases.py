"""Strategies for data and methods."""

from dataclasses import dataclass, replace

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

import qmanova as qm

seeded = settings(
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

STATISTICS = ("mats", "ats", "wts")
COVARIANCES = ("bootstrap", "interval", "kernel", "symmetric")
QUANTILES = (0.5, 0.3, [0.25, 0.5, 0.75], "iqr", ["median", "q0.8-q0.2"])
ROUNDING = 1e-8
"""Rounding, as inverting a covariance matrix magnifies it."""


@dataclass(frozen=True)
class Case:
    """Groups and a method; `options` has a `quantile` unless the test is of means."""

    groups: list
    options: dict

    @property
    def columns(self):
        return self.groups[0].shape[1]

    def mapped(self, function):
        return replace(self, groups=[function(group) for group in self.groups])

    def fit(self, hypothesis=None, **options):
        test = qm.quantile_test if "quantile" in self.options else qm.mean_test
        return test(self.groups, hypothesis, **{"n_resamples": 31} | self.options | options)


@st.composite
def groups(draw, columns=(1, 3), count=(2, 4), grids=(2, 1024)):
    """Skewed, correlated groups, heavily tied or hardly so.

    The values are binary fractions, so that adding 1e9 rounds none of them.
    """
    sizes = draw(st.lists(st.integers(16, 33), min_size=count[0], max_size=count[1]))
    d, grid = draw(st.integers(*columns)), draw(st.sampled_from(grids))
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    drawn = [rng.gamma(2, size=(n, d)) + rng.normal(size=(n, 1)) + rng.normal() for n in sizes]
    return [np.round(x * grid) / grid for x in drawn]


@st.composite
def cases(draw, data=None, *, statistics=STATISTICS, permutation=True, means=None, **fixed):
    def pick(options):
        return draw(st.sampled_from(options))

    options = {"statistic": pick(statistics), "rng": draw(st.integers(0, 1000))}
    schemes = ["bootstrap"] + ["permutation"] * permutation
    if pick([False, False, True]) if means is None else means:
        options["resampling"] = pick(["parametric", "wild", *schemes])
    else:
        options |= {
            "resampling": pick(schemes),
            "quantile": pick(QUANTILES),
            "covariance": pick(COVARIANCES),
            "quantile_method": pick(["linear", "inverted_cdf"]),
        }
    return Case(draw(groups() if data is None else data), options | fixed)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=ROUNDING, atol=ROUNDING, equal_nan=False)


def assert_same_test(fit, other):
    assert_close(fit.statistic, other.statistic)
    assert_close(fit.null_distribution, other.null_distribution)
    assert fit.pvalue == other.pvalue
