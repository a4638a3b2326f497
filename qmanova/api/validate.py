"""Checking an analysis against R."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qmanova import datasets
from qmanova.api.fit import Quantile
from qmanova.api.running import Rng, arrange, make_settings
from qmanova.api.validate_result import Validation
from qmanova.errors import InputError, warn
from qmanova.inference.analysis import Analysis
from qmanova.inference.record import versions
from qmanova.inference.settings import Method, Names, Settings
from qmanova.r import discovery
from qmanova.r.checks import live
from qmanova.r.checks.tables import short_name
from qmanova.r.checks.verdicts import SKIPPED, Check, skipped, tabulate
from qmanova.resampling.seeds import RSeed


def validate(
    formula: str | None = None,
    data: Any = None,
    *,
    mean: bool = False,
    quantile: Quantile = 0.5,
    statistic: str = "mats",
    covariance: str = "bootstrap",
    quantile_method: str = "linear",
    resampling: str | None = None,
    compat: str | None = None,
    n_resamples: int = 999,
    rng: Rng = None,
    subject: str | None = None,
    within: Names = None,
    missing: str = "drop",
    similar_levels: str = "raise",
    workers: int | None = None,
    progress: bool | None = None,
) -> Validation:
    """Run an analysis in Python and in R, and compare the numbers.

    The analysis is that of `quantile_manova` with the same options, followed by the wild-bootstrap
    MATS of means and Pillai's trace, as `compare` shows them. With ``mean=True`` it is that of
    `mean_manova` alone. Without a formula and data, a standard set of analyses is checked.

    R's side is its own functions, the scripts in base R that come with qmanova, and MANOVA.RM and
    GFD where they are installed. There are fewer resamples by default, since R takes its time.

    Returns a result whose `table` has quantity, python, r, difference, tolerance and verdict. It
    has `passed` if nothing disagrees and the tests could be checked, so never without R.

    >>> import qmanova as qm
    >>> checked = validate("hardness ~ location", qm.datasets.load("water"), n_resamples=19, rng=1)
    >>> bool((checked.table["verdict"] == "disagrees").any())
    False
    """
    method = Method.for_quantiles(quantile, statistic, covariance, quantile_method)
    if mean:
        if method != Method.for_quantiles(statistic=statistic):
            raise InputError(
                "quantile, covariance and quantile_method are for quantiles. Leave out either "
                "them or mean=True."
            )
        method = Method.for_means(statistic, resampling or "parametric", compat)
    elif compat is not None:
        raise InputError("compat is for means. Add mean=True, or leave it out.")
    elif resampling is not None:
        method = Method.for_quantiles(quantile, statistic, covariance, quantile_method, resampling)
    settings = make_settings(method, n_resamples, rng, "python", workers, progress)
    if formula is None and data is None:
        if method != Method.for_quantiles() or subject is not None or within is not None:
            raise InputError(
                "The standard set has its own designs and tests. Give a formula and data to "
                "check these options."
            )
        return _validate(dict(_standard_set(settings)), settings)
    if formula is None or data is None:
        raise InputError("Give both a formula and data, or neither for the standard set.")
    analysis = Analysis(
        arrange(formula, data, subject, within, missing, similar_levels).sample, settings
    )
    for text in analysis.sample.warnings:
        warn(text)
    return _validate({formula: analysis}, settings)


def _validate(analyses: dict[str, Analysis], settings: Settings) -> Validation:
    for analysis in analyses.values():
        # What Python refuses is bad input, and must not pass for something that R cannot check.
        analysis.with_settings(n_resamples=1).test(analysis.term_hypotheses())
    fault, tables, unchecked = discovery.problem(), [], []
    for number, (case, analysis) in enumerate(analyses.items()):
        if fault:
            found = [
                skipped(f"{short_name(analysis)}: everything", "R", f"This needs R, but {fault}")
            ]
        else:
            found = live.check_analysis(analysis)
        if not _tests_were_compared(analysis, found):
            unchecked.append(case)
        if not fault and number == 0 and analysis.settings.method.levels is not None:
            wild = analysis.with_settings(method=Method.for_means(resampling="wild"))
            found += live.check_analysis(wild) + live.check_classical(analysis)
        tables.append(tabulate(found))
    table = pd.concat(tables, keys=list(analyses), names=["case"]).reset_index("case")
    software = versions() | ({} if fault else live.versions())
    return Validation(table.reset_index(drop=True), tuple(unchecked), settings, software)


def _tests_were_compared(analysis: Analysis, found: list[Check]) -> bool:
    """Matching estimates, or a variant of the test, say too little of the test itself."""
    compared = {
        check.quantity for check in found if check.verdict != SKIPPED and check.against != "GFD"
    }
    terms = analysis.term_hypotheses()
    return all(f"{short_name(analysis)} {term}: statistic" in compared for term in terms)


def _standard_set(settings: Settings) -> Iterator[tuple[str, Analysis]]:
    skulls, water, trial = datasets.load("skulls").iloc[:90], datasets.load("water"), _trial()
    first = trial[trial["time"] == 1]
    quantiles, means = Method.for_quantiles, Method.for_means
    quartiles = quantiles([0.25, 0.5, 0.75], "wts", "interval", "inverted_cdf", "permutation")
    for case, formula, data, method in [
        ("skulls", "mb + bh + bl + nh ~ epoch", skulls, quantiles()),
        ("quartiles", "mb ~ epoch", skulls, quartiles),
        ("water", "mortality + hardness ~ location", water, quantiles(0.5, "ats", "kernel")),
        ("two-way", "y1 + y2 ~ a * b", first, means("wts")),
        ("nested", "y1 + y2 ~ a / b", first, quantiles("iqr")),
        ("repeated means", "y1 ~ a * time", trial, means("ats", "wild")),
        ("repeated medians", "y1 + y2 ~ time", trial, quantiles(covariance="symmetric")),
    ]:
        subject, within = ("id", "time") if data is trial else (None, None)
        sample = arrange(formula, data, subject, within, "raise", "raise").sample
        yield case, Analysis(sample, replace(settings, method=method))


def _trial() -> pd.DataFrame:
    """Made-up subjects in 2 × 2 unequal groups, each measured three times."""
    cell = np.repeat(np.arange(4), np.array([12, 15, 11, 14]) * 3)
    subject, time = np.divmod(np.arange(len(cell)), 3)
    noise = RSeed(1).stream().normal(3 * len(cell)).reshape(3, -1)
    level = np.exp(noise[0, subject] / 2)
    return pd.DataFrame(
        {
            "id": subject,
            "time": time + 1,
            "a": np.where(cell < 2, "control", "treated"),
            "b": np.where(cell % 2, "east", "west"),
            "y1": level + noise[1] * (1 + cell / 2) + time / 4,
            "y2": level + np.exp(noise[2]),
        }
    )
