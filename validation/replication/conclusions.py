"""The paper's conclusions, each with the figures that bear on it and a rule that decides.

The paper reads its conclusions off plots, so the rules are our reading of its words, written with
the results at hand. A rate *is* conservative or liberal outside the paper's binomial interval. A
*tendency*, an influence or a difference is one of more than `SLIGHT` in the mean rate.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from validation.replication.plan import BAND, MAIN, MEANS, SIX, Tables

SLIGHT = 0.3
"""Percentage points: the standard error of one of the paper's rates at its stated size."""
LOW, HIGH = BAND
PARAMETRIC, WILD, IMITATED = MEANS


@dataclass(frozen=True)
class Finding:
    claim: str
    evidence: str
    checks: list[bool]

    @property
    def verdict(self) -> str:
        return "holds" if all(self.checks) else "in part" if any(self.checks) else "does not hold"


def of(table: pd.DataFrame, *methods: str) -> pd.DataFrame:
    return table[table["method"].isin(methods)]


def means(table: pd.DataFrame, by) -> pd.Series:
    return table.groupby(by, observed=True)["rate"].mean()


def distances(table: pd.DataFrame, by="method") -> pd.Series:
    """The root mean square distance from 5 %, less what Monte Carlo error adds to it."""
    rate = table["rate"]
    squares = (rate - 5) ** 2 - rate * (100 - rate) / (table["runs"] - 1)
    return np.sqrt(means(table.assign(rate=squares), by).clip(lower=0))


def _listed(values, digits: int = 1) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def _span(values) -> str:
    return f"{min(values):.1f}–{max(values):.1f}"


def _estimators(table: pd.DataFrame) -> Iterator[Finding]:
    rates, distance = means(of(table, *SIX), "method"), distances(of(table, *SIX))
    others = list(SIX[2:])
    yield Finding(
        "The bootstrap covariance is best; the interval and kernel ones are conservative.",
        f"Bootstrap {_span(rates[list(MAIN)])}, the others {_span(rates[others])}.",
        [distance[list(MAIN)].max() < distance[others].min(), rates[others].max() < LOW],
    )
    yield Finding(
        "MATS and ATS are similar, and the MATS is best.",
        f"Distance from 5: {distance['medMATS']:.2f} and {distance['medATS']:.2f}.",
        [distance.idxmin() == "medMATS", distance["medATS"] - distance["medMATS"] < SLIGHT],
    )


def _tendencies(table: pd.DataFrame, by: str) -> Iterator[Finding]:
    """`by` sorts the scenarios by size."""
    symmetric = table[table["symmetric"]]
    median, wild, imitated = (means(of(symmetric, m), by) for m in ("medMATS", WILD, IMITATED))
    yield Finding(
        "On symmetric data the medMATS tends to be conservative.",
        f"From the smallest sizes up: {_listed(median)}.",
        list(median < 5 - SLIGHT),
    )
    yield Finding(
        "On symmetric data the wild bootstrap of means tends to be liberal.",
        f"As MANOVA.RM runs it: {_listed(imitated)}. Centred correctly: {_listed(wild)}.",
        list(imitated > 5 + SLIGHT),
    )


def one_way(table: pd.DataFrame) -> Iterator[Finding]:
    yield from _estimators(table)
    closeness = distances(of(table, *SIX), ["method", "K"]).unstack()
    yield Finding(
        "Rates come closer to 5 % as K grows.",
        f"Distance at K = 1 and 8: medMATS {_listed(closeness.loc['medMATS', [1, 8]], 2)}; "
        f"with the kernel {_listed(closeness.loc['medMATS kernel', [1, 8]], 2)}.",
        list(closeness[8] < closeness[1]),
    )
    yield from _tendencies(table, "K")
    small = of(table[table["symmetric"] & (table["K"] == 1)], *MAIN, PARAMETRIC)
    shares = 100 * (small["rate"] < LOW).groupby(small["method"]).mean()
    yield Finding(
        "At K = 1, medMATS, medATS and the parametric bootstrap are conservative, almost always.",
        f"Means {_span(means(small, 'method'))}, but only {shares.min():.0f} to "
        f"{shares.max():.0f} % of the rates are below {LOW}.",
        [means(small, "method").max() < LOW, shares.min() > 80],
    )
    main = of(table, *MAIN)
    wide = main.query("K > 1 and responses == 8 and setting in (4, 6)")
    rates = means(wide, ["method", "setting"])
    yield Finding(
        "Settings 4 and 6 at d = 8 are conservative for K ≥ 2 too.",
        f"medMATS {_listed(rates['medMATS'])}; medATS {_listed(rates['medATS'])}.",
        list(rates < LOW),
    )
    liberal = (main["rate"] > HIGH).groupby([main["setting"], main["responses"]]).sum()
    yield Finding(
        "Liberal rates are most frequent in setting 5 at d = 4.",
        f"{liberal[5, 4]} of the {liberal.sum()} rates above {HIGH}; elsewhere at most "
        f"{liberal.drop((5, 4)).max()}.",
        [liberal.idxmax() == (5, 4)],
    )
    yield from _influences(main)


def _influences(main: pd.DataFrame) -> Iterator[Finding]:
    def reach(aspect: str) -> pd.Series:
        return means(main, ["method", aspect]).groupby("method").agg(np.ptp)[list(MAIN)]

    setting, dimension, distribution = map(reach, ("setting", "responses", "distribution"))
    yield Finding(
        "The covariance setting matters most, and more for the ATS.",
        f"It moves medMATS and medATS by {_listed(setting, 2)}; the distribution by "
        f"{_listed(distribution, 2)}.",
        [*(setting > np.maximum(dimension, distribution)), setting["medATS"] > setting["medMATS"]],
    )
    yield Finding(
        "The dimension has almost no influence.",
        f"From d = 4 to 8, medMATS and medATS fall by {_listed(dimension, 2)}.",
        list(dimension < SLIGHT),
    )
    yield Finding(
        "Unbalanced sizes have no influence.",
        f"They move medMATS and medATS by {_listed(reach('balanced'), 2)}.",
        list(reach("balanced") < SLIGHT),
    )
    rates = means(main, ["method", "distribution"])
    yield Finding(
        "The tests are robust to the distribution, though the ATS is low for normal data.",
        f"medMATS {_span(rates['medMATS'])}; medATS {_span(rates['medATS'])}, with "
        f"{rates['medATS', 'normal']:.1f} for normal data.",
        [rates["medMATS"].between(LOW, HIGH).all(), rates["medATS", "normal"] < 5 - SLIGHT],
    )


def two_way(table: pd.DataFrame, one_way: pd.DataFrame) -> Iterator[Finding]:
    yield from _estimators(table)
    yield from _tendencies(table, "class")
    main, median = of(table, *MAIN), of(table, "medMATS")
    rates = means(median, "sizes")
    small = rates[["7+10+13+16", "10+10+10+10", "16+13+10+7"]]
    middle = rates[["20+20+20+20", "14+20+16+32", "32+26+20+14"]]
    yield Finding(
        "The small sizes are too small; those of about 20 a cell do very well.",
        f"medMATS {_span(small)} and {_span(middle)}.",
        [small.max() < LOW, middle.between(LOW, HIGH).all()],
    )
    pairs = [(small.iloc[1], small.iloc[[0, 2]].mean()), (middle.iloc[0], middle.iloc[1:].mean())]
    yield Finding(
        "Unbalanced sizes do as well as balanced ones.",
        f"medMATS, balanced and not: {_listed(pairs[0])} in small cells; {_listed(pairs[1])} at "
        "about 20.",
        [abs(balanced - other) < SLIGHT for balanced, other in pairs],
    )
    low, high, unequal = main["rate"] < LOW, main["rate"] > HIGH, main["setting"] >= 9
    yield Finding(
        "Conservative rates are more frequent than liberal ones.",
        f"{low.sum()} against {high.sum()}, of {len(main):,}.",
        [low.sum() > high.sum()],
    )
    shares = unequal[low & (main["class"] != "small")].mean(), 1 - unequal[high].mean()
    yield Finding(
        "Past the small sizes, conservative rates come from settings 9 and 10; liberal ones from "
        "7 and 8.",
        f"{100 * shares[0]:.0f} % and {100 * shares[1]:.0f} % of them do.",
        [share > 2 / 3 for share in shares],
    )
    here, there = _unequal_less_equal(table), _unequal_less_equal(one_way)
    yield Finding(
        "Unequal covariances have a clear effect here, which they had not in the one-way layout.",
        f"They lower medMATS and medATS by {_listed(-here, 2)}; one-way by {_listed(-there, 2)}.",
        [(here.abs() > SLIGHT).all(), (there.abs() < SLIGHT).all()],
    )
    symmetric = means(table[table["symmetric"]], ["method", "class"])
    gaps = symmetric[IMITATED] - symmetric["medMATS"]
    yield Finding(
        "On symmetric data the medMATS does about as the wild bootstrap of means does.",
        f"MANOVA.RM's rate less the medMATS's, from the smallest sizes up: {_listed(gaps)}.",
        list(gaps.abs() < SLIGHT),
    )


def _unequal_less_equal(table: pd.DataFrame) -> pd.Series:
    """The settings that add a multiple of I in some cells, against those that they start from."""
    equal, unequal = (
        means(table[table["setting"].isin(settings)], "method")[list(MAIN)]
        for settings in ((1, 2, 7, 8), (3, 4, 9, 10))
    )
    return unequal - equal


def power(table: pd.DataFrame) -> Iterator[Finding]:
    moderate = table[table["shift"] <= 1]
    rates = means(moderate, ["distribution", "method"]).unstack()
    median, mean = rates["medMATS"], rates[PARAMETRIC]
    yield Finding(
        "Means have more power for normal data, and medians for t₂.",
        f"medMATS and parametric, δ ≤ 1: normal {median['normal']:.0f}, {mean['normal']:.0f}; "
        f"t₂ {median['t2']:.0f}, {mean['t2']:.0f}.",
        [mean["normal"] > median["normal"], median["t2"] > mean["t2"]],
    )
    by_size = means(of(moderate, "medMATS"), "sizes")
    by_size = by_size[sorted(by_size.index, key=lambda text: sum(map(int, text.split("+"))))]
    yield Finding(
        "Power grows with the sizes, balanced or not.",
        f"medMATS from {by_size.index[0]} to {by_size.index[-1]}: {_listed(by_size, 0)}.",
        [by_size.is_monotonic_increasing],
    )
    ahead = median > mean
    yield Finding(
        "The median test has more power than the mean test (the paper's closing section).",
        f"Ahead for {', '.join(ahead.index[ahead])}; behind for {', '.join(ahead.index[~ahead])}.",
        list(ahead),
    )


def findings(tables: Tables) -> dict[str, pd.DataFrame]:
    """A table of verdicts for each study."""
    studies = {
        "one-way": one_way(tables.one_way),
        "two-way": two_way(tables.two_way, tables.one_way),
        "power": power(tables.power),
    }
    return {
        name: pd.DataFrame(
            [(finding.claim, finding.verdict, finding.evidence) for finding in found],
            columns=["the paper concludes", "verdict", "here"],
        ).set_index("the paper concludes")
        for name, found in studies.items()
    }
