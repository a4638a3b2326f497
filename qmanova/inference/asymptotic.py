"""P-values from limiting distributions, reported beside the resampled ones."""

import numpy as np
from scipy.special import chdtrc, fdtrc

from qmanova._types import Floats, Ints
from qmanova.design.hypothesis import Hypothesis


def chi_square_pvalues(statistics: Floats, ranks: Ints) -> Floats:
    """The WTS tends to χ² with the rank of T as its degrees of freedom."""
    return chdtrc(ranks, statistics)


def box_degrees(hypothesis: Hypothesis, covariances: Floats, sizes: Ints) -> tuple[float, float]:
    """The degrees of freedom of the F approximation to the ATS of means (Brunner, 2001).

    df1 = tr(TΣ)² / tr(TΣTΣ) and df2 = tr(DΣ)² / tr(D²Σ²Λ), with D the diagonal of T and
    Λ = diag(1 / (n_i − 1)). `covariances` is cells × columns × columns.
    """
    basis = hypothesis.basis.reshape(hypothesis.rank, *covariances.shape[:2]).swapaxes(0, 1)
    with np.errstate(all="ignore"):
        covariances = covariances / np.abs(covariances).max()
        middle = np.tensordot(basis @ covariances, basis, axes=([0, 2], [0, 2]))
        weighted = (basis**2).sum(axis=1)[:, :, None] * covariances
        spread = ((weighted**2).sum(axis=(1, 2)) / (sizes - 1)).sum()
        return (
            float(np.trace(middle) ** 2 / (middle**2).sum()),
            float(np.einsum("caa->", weighted) ** 2 / spread),
        )


def f_pvalue(statistic: float, df1: float, df2: float) -> float:
    """The upper tail of F, also for infinite `df2`."""
    return float(chdtrc(df1, statistic * df1) if np.isinf(df2) else fdtrc(df1, df2, statistic))
