"""Warnings for data on which a method is known to be weak. docs/choosing.md has the evidence."""

import numpy as np

from qmanova._types import Bools, Floats
from qmanova.design.sample import Sample
from qmanova.errors import listing
from qmanova.estimators.cells import QuantileEstimator
from qmanova.inference.analysis import Analysis

SMALL_CELL = 10
FEWEST_BEYOND = 5
"""Observations that a cell should have on the far side of a quantile."""
HEAVY_TIES = 1 / 3
"""The share of a cell that is equal to its quantile."""
PERMUTATION_IMBALANCE = 1.15


def diagnose(analysis: Analysis) -> tuple[str, ...]:
    """Every warning about the data that does not depend on the hypothesis."""
    checks = (_small_cells, _extreme_levels, _zero_variances, _ties, _unequal_spread)
    return tuple(text for check in checks if (text := check(analysis)))


def _places(sample: Sample, marked: Bools) -> str:
    """The cells × columns that are marked, by name."""
    cells, columns = sample.cell_names, sample.column_names
    return listing((f"{columns[j]} in [{cells[i]}]" for i, j in np.argwhere(marked)), 4)


def _by_column(analysis: Analysis, values: Floats) -> Floats:
    """One data set's estimates as cells × columns × quantities."""
    return values.reshape(len(analysis.sample.sizes), analysis.sample.values.shape[1], -1)


def _small_cells(analysis: Analysis) -> str | None:
    sample = analysis.sample
    if sample.sizes.min() >= SMALL_CELL:
        return None
    pairs = zip(sample.cell_names, sample.sizes.tolist(), strict=True)
    small = listing((f"[{name}] has {n}" for name, n in pairs if n < SMALL_CELL), 4)
    return (
        f"Small cells: {small}. With fewer than {SMALL_CELL} observations in a cell, the p-values "
        "are rough and the test has little power."
    )


def _extreme_levels(analysis: Analysis) -> str | None:
    levels, sample = analysis.settings.method.levels, analysis.sample
    p = 0.5 if levels is None else max(levels.levels, key=lambda p: abs(p - 0.5))
    needed = int(np.ceil(FEWEST_BEYOND / min(p, 1 - p) - 1e-9))
    if p == 0.5 or sample.sizes.min() >= needed:
        return None
    cell = sample.cell_names[int(sample.sizes.argmin())]
    return (
        f"The quantile level {p} is extreme for the cell [{cell}] of {sample.sizes.min()}: fewer "
        f"than {FEWEST_BEYOND} observations lie beyond it, so its variance and the p-values are "
        f"unreliable. Use a level nearer 0.5, or cells of {needed:,} or more."
    )


def _zero_variances(analysis: Analysis) -> str | None:
    zero = (_by_column(analysis, analysis.procedure.estimator.variances) == 0).any(axis=-1)
    if not zero.any():
        return None
    return (
        f"The variance estimate is zero for {_places(analysis.sample, zero)}, because the values "
        "are tied. A difference between estimates without variance makes the statistic infinite, "
        "and equal ones add nothing to it."
    )


def _ties(analysis: Analysis) -> str | None:
    estimator = analysis.procedure.estimator
    if not isinstance(estimator, QuantileEstimator):
        return None
    tied = np.zeros(estimator.quantiles.shape[1:3], dtype=bool)
    for cell, span in enumerate(estimator.data.spans):
        ordered = estimator.sorting[1][0, :, span]
        many = max(3, HEAVY_TIES * ordered.shape[1])
        for at in estimator.positions[cell]:
            for rank in range(at.rank - 1, at.rank + (at.fraction > 0)):
                tied[cell] |= (ordered == ordered[:, rank, None]).sum(axis=1) >= many
    if not tied.any():
        return None
    return (
        f"Heavy ties: a third or more of the values equal the quantile for "
        f"{_places(analysis.sample, tied)}. The quantile tests assume continuous data, and can be "
        "far from their level here. For ratings and counts, consider the test of means."
    )


def _unequal_spread(analysis: Analysis) -> str | None:
    """Permuting pools the cells, which understates the noise if the small ones vary most."""
    sizes = analysis.sample.sizes
    if analysis.settings.method.resampling != "permutation" or sizes.min() == sizes.max():
        return None
    variances = analysis.procedure.estimator.variances.reshape(len(sizes), -1)
    pooled = (sizes**2 @ variances) / sizes.sum() * (1 / sizes).sum()
    ratios = variances.sum(axis=0)[pooled > 0] / pooled[pooled > 0]
    if not len(ratios) or ratios.mean() < PERMUTATION_IMBALANCE:
        return None
    return (
        "The cells differ in size, and the smaller ones have the larger spread. The permutation "
        "test then rejects too often in small samples; the bootstrap is safer here."
    )
