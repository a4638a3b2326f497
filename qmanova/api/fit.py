"""The tests of quantiles and of means, for a table with a formula and for plain arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

from qmanova.api.running import Data, Rng, announced, arrange, make_settings
from qmanova.design.sample import sample_from_arrays
from qmanova.errors import InputError
from qmanova.inference.result import ManovaResult
from qmanova.inference.settings import MISSING, Method, Names, choice

_Level = float | str | Mapping[float, float]
Quantile = _Level | Sequence[_Level]


def quantile_manova(
    formula: str,
    data: Any,
    *,
    quantile: Quantile = 0.5,
    statistic: str = "mats",
    covariance: str = "bootstrap",
    quantile_method: str = "linear",
    resampling: str = "bootstrap",
    n_resamples: int = 9999,
    rng: Rng = None,
    engine: str = "python",
    subject: str | None = None,
    within: Names = None,
    missing: str = "drop",
    similar_levels: str = "raise",
    workers: int | None = None,
    progress: bool | None = None,
) -> ManovaResult:
    """Test whether the quantiles of several responses differ between the cells of a design.

    For each term, the hypothesis is Tq = 0, where q holds every cell's marginal quantiles. The
    default statistic is MATS = N (Tq̂)'(TΣ̂₀T)⁺Tq̂, with Σ̂₀ the diagonal of their covariance.

    Parameters
    ----------
    formula
        ``"y1 + y2 ~ a * b"`` or ``"cbind(y1, y2) ~ a / b"``. It is never evaluated as code.
    data
        A pandas or Polars frame, a dict of columns, or the path of a file. It is not changed.
    quantile
        A level in (0, 1), ``"iqr"``, a combination such as ``{0.9: 1, 0.1: -1}``, or a list of
        these to test jointly.
    statistic
        ``"mats"``, ``"ats"`` or ``"wts"``.
    covariance
        The estimator of a quantile's variance: ``"bootstrap"``, ``"interval"``, ``"kernel"``, or
        ``"symmetric"``, which does not depend on the sign of the data.
    quantile_method
        ``"linear"`` (R's type 7) or ``"inverted_cdf"`` (type 1, the paper's definition).
    resampling
        ``"bootstrap"`` within each cell, or ``"permutation"``.
    n_resamples
        How many resamples give the p-values.
    rng
        A seed, a NumPy ``Generator`` to draw one from, or ``RSeed(s)`` for R's ``set.seed(s)``.
        Without one, a seed is drawn and reported.
    engine
        ``"r"`` computes the tests in R.
    subject, within
        For long data: the column that names the subject, and those that tell a subject's rows
        apart. Those in the formula are repeated-measures factors; the others name outcomes.
    missing
        ``"drop"`` incomplete rows or subjects with a warning, or ``"raise"``.
    similar_levels
        For levels that differ only in case or spacing: ``"raise"``, ``"merge"`` or ``"keep"``.
    workers, progress
        The most threads to use, and whether to show a bar. Neither changes a result.

    Examples
    --------
    >>> import qmanova as qm
    >>> skulls = qm.datasets.load("skulls").iloc[:90]
    >>> round(quantile_manova("mb + bh + bl + nh ~ epoch", skulls, rng=1).statistic, 3)
    15.779
    """
    method = Method.for_quantiles(quantile, statistic, covariance, quantile_method, resampling)
    settings = make_settings(method, n_resamples, rng, engine, workers, progress)
    return announced(arrange(formula, data, subject, within, missing, similar_levels), settings)


def mean_manova(
    formula: str,
    data: Any,
    *,
    statistic: str = "mats",
    resampling: str = "parametric",
    n_resamples: int = 9999,
    rng: Rng = None,
    engine: str = "python",
    compat: str | None = None,
    subject: str | None = None,
    within: Names = None,
    missing: str = "drop",
    similar_levels: str = "raise",
    workers: int | None = None,
    progress: bool | None = None,
) -> ManovaResult:
    """Test whether the means differ, without assuming normality or equal covariances.

    The other options are those of `quantile_manova`.

    Parameters
    ----------
    resampling
        The ``"parametric"``, Rademacher ``"wild"`` or group-wise ``"bootstrap"``, or
        ``"permutation"``.
    engine
        ``"r"`` calls the R package MANOVA.RM.
    compat
        ``"MANOVA.RM"`` imitates that package where it departs from its papers.

    Examples
    --------
    >>> import qmanova as qm
    >>> skulls = qm.datasets.load("skulls").iloc[:90]
    >>> round(mean_manova("mb + bh + bl + nh ~ epoch", skulls, rng=1).statistic, 3)
    18.429
    """
    method = Method.for_means(statistic, resampling, compat)
    settings = make_settings(method, n_resamples, rng, engine, workers, progress)
    return announced(arrange(formula, data, subject, within, missing, similar_levels), settings)


def quantile_test(
    samples: Sequence[Any],
    hypothesis: Any = None,
    *,
    quantile: Quantile = 0.5,
    statistic: str = "mats",
    covariance: str = "bootstrap",
    quantile_method: str = "linear",
    resampling: str = "bootstrap",
    n_resamples: int = 9999,
    rng: Rng = None,
    engine: str = "python",
    missing: str = "drop",
    workers: int | None = None,
    progress: bool | None = None,
) -> ManovaResult:
    """`quantile_manova` for k groups given as n_i × d arrays.

    `hypothesis` has k columns, and then applies to every response, or k·d columns with the groups
    outermost. Without it, the hypothesis is that all groups have the same quantiles.

    >>> import numpy as np
    >>> x, y = np.random.default_rng(0).normal(size=(2, 30, 3))
    >>> quantile_test([x, y + 2], rng=1).pvalue
    0.0001
    """
    method = Method.for_quantiles(quantile, statistic, covariance, quantile_method, resampling)
    settings = make_settings(method, n_resamples, rng, engine, workers, progress)
    return announced(_groups(samples, hypothesis, missing), settings, hypothesis)


def mean_test(
    samples: Sequence[Any],
    hypothesis: Any = None,
    *,
    statistic: str = "mats",
    resampling: str = "parametric",
    n_resamples: int = 9999,
    rng: Rng = None,
    engine: str = "python",
    compat: str | None = None,
    missing: str = "drop",
    workers: int | None = None,
    progress: bool | None = None,
) -> ManovaResult:
    """`mean_manova` for groups given as arrays, as `quantile_test` takes them.

    >>> import numpy as np
    >>> x, y = np.random.default_rng(0).normal(size=(2, 30, 3))
    >>> mean_test([x, y + 2], rng=1).pvalue
    0.0001
    """
    method = Method.for_means(statistic, resampling, compat)
    settings = make_settings(method, n_resamples, rng, engine, workers, progress)
    return announced(_groups(samples, hypothesis, missing), settings, hypothesis)


def _groups(samples: Sequence[Any], hypothesis: Any, missing: str) -> Data:
    missing = choice("missing", missing, MISSING)
    sample = sample_from_arrays(samples, missing)
    if len(sample.sizes) < 2 and hypothesis is None:
        raise InputError("There is only one group. Give at least two, or a hypothesis matrix.")
    return Data(sample, None, {"missing": missing})
