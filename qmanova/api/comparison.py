"""Tests of quantiles and of means, side by side."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from qmanova.api.fit import Quantile
from qmanova.api.running import Data, Rng, announce, arrange, make_settings, run
from qmanova.errors import InputError, listing
from qmanova.inference import drivers, record
from qmanova.inference.classical import pillai
from qmanova.inference.presentable import Presentable
from qmanova.inference.result import ManovaResult
from qmanova.inference.settings import ENGINES, Method, Names, Settings, choice, probability
from qmanova.resampling.seeds import RSeed

_DRIVERS = ["term", "response", "mats_quantile", "mats_mean", "skewness", "excess_kurtosis"]
_ROWS = ["term", "response", "row", "cell", "value", "mean_shift"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Presentable):
    """What `compare` returns."""

    table: pd.DataFrame
    """By term and method: statistic, pvalue, mc_se, and reject (whether pvalue ≤ alpha)."""
    fits: dict[str, ManovaResult]
    """The result behind each method but Pillai's. The first is of quantiles."""
    shares: pd.DataFrame
    """By term and response: its share of the MATS of the quantiles and of the means."""
    drivers: pd.DataFrame
    """For each term with differing verdicts, the response that parts the two MATS most."""
    influential_rows: pd.DataFrame
    """For each of those, the values that move a cell's mean most."""
    alpha: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def quantile_fit(self) -> ManovaResult:
        return next(iter(self.fits.values()))

    @property
    def mean_fit(self) -> ManovaResult:
        return _first_of_means(self.fits)

    @property
    def seed(self) -> int:
        return self.quantile_fit.seed

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each cell; for each response, its quantiles and then its mean."""
        quantiles, means = self.quantile_fit.summary, self.mean_fit.summary
        shape = (len(means.levels), len(means.responses), -1)
        both = np.dstack([quantiles.estimates.reshape(shape), means.estimates.reshape(shape)])
        summary = replace(quantiles, quantities=quantiles.quantities + means.quantities)
        frame = summary.frame(both.reshape(len(both), -1))
        return frame.rename_axis(columns=["response", "estimate"])

    def to_dict(self) -> dict[str, Any]:
        """The comparison as JSON holds it."""
        fits = {name: fit.to_dict() for name, fit in self.fits.items()}
        first = next(iter(fits.values()))
        versions = {k: v for fit in self.fits.values() for k, v in fit.versions.items()}
        return {
            "format_version": record.FORMAT_VERSION,
            "kind": "compare",
            "formula": first["formula"],
            "terms": record.to_records(self.table),
            "seed": self.seed,
            "settings": first["settings"] | {"alpha": self.alpha},
            "versions": versions,
            "shares": record.to_records(self.shares),
            "drivers": record.to_records(self.drivers),
            "influential_rows": record.to_records(self.influential_rows),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "fits": [{"method": name, **fit} for name, fit in fits.items()],
        }

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Comparison":
        """The comparison that `to_dict` describes, for printing and export."""
        return cls(
            record.from_records(saved["terms"], ["term", "method"], ("reject",)).astype(
                {"reject": "boolean"}
            ),
            {fit["method"]: ManovaResult.from_dict(fit) for fit in saved["fits"]},
            record.from_records(saved["shares"], ["term", "response"]),
            _frame(saved["drivers"], _DRIVERS),
            _frame(saved["influential_rows"], _ROWS),
            saved["settings"]["alpha"],
            tuple(saved["notes"]),
            tuple(saved["warnings"]),
        )


def compare(
    formula: str,
    data: Any,
    *,
    quantile: Quantile = 0.5,
    statistic: str = "mats",
    covariance: str = "bootstrap",
    quantile_method: str = "linear",
    resampling: str = "bootstrap",
    compat: str | None = None,
    alpha: float = 0.05,
    n_resamples: int = 9999,
    rng: Rng = None,
    engine: str = "python",
    subject: str | None = None,
    within: Names = None,
    missing: str = "drop",
    similar_levels: str = "raise",
    workers: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Run the tests of medians and of means on the same data, and explain any disagreement.

    The methods are medMATS, medATS, the meanMATS with the parametric and the wild bootstrap, and
    Pillai's trace. Each gives what `quantile_manova` or `mean_manova` gives with the same seed.
    The options are theirs, except:

    Parameters
    ----------
    statistic
        ``"ats"`` or ``"wts"`` takes the place of the MATS for quantiles and for means.
    resampling
        That of the quantile tests. ``"permutation"`` also adds a permutation test of the means.
    alpha
        The level at which verdicts are compared.
    engine
        ``"r"`` adds the rows of the R package MANOVA.RM.

    Examples
    --------
    >>> import qmanova as qm
    >>> both = compare("mortality + hardness ~ location", qm.datasets.load("water"), rng=1)
    >>> both.table.loc["location"].index.tolist()
    ['medMATS', 'medATS', 'meanMATS parametric', 'meanMATS wild', 'Pillai']
    """
    method = Method.for_quantiles(quantile, statistic, covariance, quantile_method, resampling)
    means = Method.for_means(statistic, compat=compat)
    settings = make_settings(method, n_resamples, rng, "python", workers, progress)
    plan = _plan(settings, means, choice("engine", engine, ENGINES))
    alpha = probability("alpha", alpha)
    arranged = arrange(formula, data, subject, within, missing, similar_levels)
    result = _assemble(arranged, plan, alpha)
    announce(result.warnings, arranged)
    return result


def _plan(settings: Settings, means: Method, engine: str) -> dict[str, Settings]:
    """The settings of each row, by its name."""
    method, plan = settings.method, {}
    prefix = "med" if method.labels == ("median",) else "q"
    for statistic in ("mats", "ats") if method.statistic == "mats" else (method.statistic,):
        own = replace(method, statistic=statistic)
        plan[prefix + statistic.upper()] = replace(settings, method=own)
    for scheme in ("parametric", "wild", *{method.resampling}.difference(["bootstrap"])):
        own = replace(means, resampling=scheme)
        plan[f"mean{means.statistic.upper()} {scheme}"] = replace(settings, method=own)
    for scheme in ("parametric", "wild") if engine == "r" else ():
        own, seed = replace(means, resampling=scheme), RSeed(settings.seed).seed
        plan[f"MANOVA.RM {scheme}"] = replace(
            settings, method=own, seed=seed, generator="R", engine="r"
        )
    return plan


def _assemble(data: Data, plan: dict[str, Settings], alpha: float) -> Comparison:
    fits: dict[str, ManovaResult] = {}
    notes = []
    for name, settings in plan.items():
        try:
            fits[name] = run(data, settings)
        except InputError as error:
            # One test of quantiles and one of means are essential, and so is what R was asked for.
            if not fits or settings.engine == "r" or settings.method.resampling == "wild":
                raise
            notes.append(f"{name} is left out. {error}")
    classical = pillai(data.sample)
    if len(undefined := classical.index[classical["pvalue"].isna()]):
        notes.append(
            f"Pillai's trace is not defined for {listing(undefined)}. It needs a covariance matrix "
            "that is not singular, and a term that separates groups from occasions."
        )
    rows = {name: fit.table for name, fit in fits.items()} | {"Pillai": classical}
    order = pd.MultiIndex.from_product([classical.index, list(rows)], names=["term", "method"])
    table = pd.concat(rows).swaplevel().reindex(order)[["statistic", "pvalue", "mc_se"]]
    table["reject"] = (table["pvalue"] <= alpha).astype("boolean").mask(table["pvalue"].isna())
    return Comparison(
        table,
        fits,
        *_explain(table, fits),
        alpha,
        tuple(dict.fromkeys([*notes, *(text for fit in fits.values() for text in fit.notes)])),
        tuple(dict.fromkeys(text for fit in fits.values() for text in fit.warnings)),
    )


def _first_of_means(fits: dict[str, ManovaResult]) -> ManovaResult:
    return next(fit for fit in fits.values() if fit.settings.method.levels is None)


def _explain(
    table: pd.DataFrame, fits: dict[str, ManovaResult]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The shares, the drivers and the influential rows."""
    quantiles, means = next(iter(fits.values())).analysis, _first_of_means(fits).analysis
    of_quantiles = [name for name, fit in fits.items() if fit.settings.method.levels]
    responses, shares, found, rows = means.sample.responses, {}, [], []
    for term in means.sample.layout.terms:
        name = ":".join(term)
        parts = np.array([drivers.mats_by_response(side, term) for side in (quantiles, means)])
        shares[name] = pd.DataFrame(
            {"share_quantile": drivers.shares(parts[0]), "share_mean": drivers.shares(parts[1])},
            index=responses,
        )
        verdicts = table.xs(name)["reject"].dropna()
        if verdicts.nunique() == 1:
            continue
        ahead = verdicts[of_quantiles].mean() >= verdicts.drop(of_quantiles).mean()
        with np.errstate(invalid="ignore"):
            gaps = parts[0] / len(quantiles.settings.method.labels) - parts[1]
        response = int(np.nan_to_num(gaps if ahead else -gaps).argmax())
        where = {"term": name, "response": responses[response]}
        sides = {"mats_quantile": parts[0, response], "mats_mean": parts[1, response]}
        found.append(where | sides | drivers.shape(means, response))
        rows += [where | row for row in drivers.influential_rows(means, response)]
    return (
        pd.concat(shares, names=["term", "response"]),
        _frame(found, _DRIVERS),
        _frame(rows, _ROWS),
    )


def _frame(rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    """A table by term, which has its columns even if it has no rows."""
    numbers = [name for name in columns if name not in ("term", "response", "row", "cell")]
    return (
        pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(numbers, float)).set_index("term")
    )
