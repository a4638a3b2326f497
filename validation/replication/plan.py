"""What is simulated, and the tables in which it is kept."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd

import qmanova as qm
from qmanova.files import atomic_write
from qmanova.simulation import DISTRIBUTIONS, study

SEED = 1
RESULTS = Path(__file__).parents[1] / "results" / "replication"
KEYS = ["design", "distribution", "sigma", "sizes", "responses", "shift", "term"]

MAIN = ("medMATS", "medATS")
MEANS = ("meanMATS parametric", "meanMATS wild", "meanMATS wild MANOVA.RM")
OTHERS = (
    "medMATS interval",
    "medATS interval",
    "medMATS kernel",
    "medATS kernel",
    "medMATS symmetric",
    "medATS symmetric",
    *MEANS,
)
PERMUTATION = "medMATS permutation"
SIX = (*MAIN, *OTHERS[:4])
"""The paper's quantile tests."""
BAND = (4.4, 5.6)
"""The paper's binomial interval: where 95 % of rates from 5,000 runs fall if the level is 5 %."""


def small_cells() -> list[qm.Scenario]:
    """Beyond the paper: cells of fewer than ten, odd sizes, and more than two groups."""
    shapes = [(2, 1, None), (2, 4, "paper1"), (2, 4, "paper3"), (5, 4, "paper2")]
    return [
        qm.Scenario(sizes=(n,) * k, responses=d, sigma=sigma, distribution=distribution)
        for n, (k, d, sigma), distribution in product(
            (3, 4, 5, 6, 7, 8, 9, 10, 11, 14, 15, 20, 21, 30, 31), shapes, DISTRIBUTIONS
        )
    ]


def other_levels() -> list[qm.Scenario]:
    """Beyond the paper: two groups that are alike, for quantiles other than the median."""
    return [
        qm.Scenario(sizes=n, responses=4, sigma="paper2", distribution=distribution)
        for n, distribution in product((10, 20, 30, 50, 100, 200), DISTRIBUTIONS)
    ]


@dataclass(frozen=True)
class Part:
    """One call of `qmanova.simulate`, and one table."""

    name: str
    scenarios: Callable[[], list[qm.Scenario]]
    methods: tuple[str, ...]
    runs: int
    n_resamples: int

    def run(self, checkpoints: Path, results: Path, **options) -> None:
        """Simulate, and write a column of rejection counts for each method."""
        table = qm.simulate(
            self.scenarios(),
            methods=self.methods,
            runs=self.runs,
            n_resamples=self.n_resamples,
            rng=SEED,
            checkpoint=checkpoints / f"{self.name}.json",
            **options,
        ).table
        wide = table[KEYS].drop_duplicates().assign(runs=self.runs, n_resamples=self.n_resamples)
        counts = table.pivot(index=KEYS, columns="method", values="rejections")
        with atomic_write(results / f"{self.name}.csv") as file:
            wide = wide.join(counts[list(self.methods)], on=KEYS)
            wide.to_csv(file, index=False, lineterminator="\n")


_ONE_WAY, _TWO_WAY, _POWER = (partial(study, name) for name in ("one-way", "two-way", "power"))
_SMALL = (*MAIN, "medMATS interval", "medMATS kernel", "medMATS symmetric", PERMUTATION, *MEANS[:2])
_LEVELS = ("q0.05MATS", "q0.1MATS", "q0.25MATS", "q0.75MATS", "q0.9MATS", "q0.95MATS", "iqrMATS")

PARTS = (
    Part("small-cells", small_cells, _SMALL, 2000, 999),
    Part("other-levels", other_levels, _LEVELS, 2000, 999),
    Part("one-way", _ONE_WAY, MAIN, 5000, 2000),
    Part("two-way", _TWO_WAY, MAIN, 5000, 2000),
    Part("power", _POWER, MAIN, 5000, 2000),
    Part("one-way-others", _ONE_WAY, (*OTHERS, PERMUTATION), 1000, 499),
    Part("two-way-others", _TWO_WAY, OTHERS, 1000, 499),
    Part("power-others", _POWER, (*OTHERS, PERMUTATION), 1000, 499),
    # In a 2 × 2 design only the WTS can be permuted, and each of its resamples costs much more.
    Part("two-way-permutation", _TWO_WAY, ("medWTS permutation",), 1000, 199),
)


def load(*names: str, results: Path = RESULTS) -> pd.DataFrame:
    """Stored tables with a row for each scenario, term and method. `rate` is in percent."""
    table = pd.concat(
        pd.read_csv(results / f"{name}.csv").melt(
            [*KEYS, "runs", "n_resamples"], var_name="method", value_name="rejections"
        )
        for name in names
    ).reset_index(drop=True)
    sizes = table["sizes"].map(lambda text: [int(n) for n in text.split("+")])
    return table.assign(
        rate=100 * table["rejections"] / table["runs"],
        smallest=sizes.map(min),
        balanced=sizes.map(min) == sizes.map(max),
        cells=sizes.map(len),
        setting=table["sigma"].str.extract(r"(\d+)")[0].astype("Int64"),
        symmetric=table["distribution"].isin(["normal", "t2", "t3"]),
    )


@dataclass(frozen=True)
class Tables:
    """All stored results, by study."""

    one_way: pd.DataFrame
    two_way: pd.DataFrame
    power: pd.DataFrame
    small_cells: pd.DataFrame
    other_levels: pd.DataFrame

    @classmethod
    def read(cls, results: Path = RESULTS) -> "Tables":
        studies = ("one-way", "two-way", "power", "small-cells", "other-levels")
        one, two, *rest = (
            load(*(part.name for part in PARTS if part.name.startswith(name)), results=results)
            for name in studies
        )
        # The paper's classes of the two-way sizes.
        classes = pd.cut(two["smallest"], [0, 10, 20, 100], labels=["small", "middle", "large"])
        return cls(one.assign(K=one["smallest"] // 10), two.assign(**{"class": classes}), *rest)
