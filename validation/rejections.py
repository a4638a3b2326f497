"""What the level and power studies share: data, batched p-values and their tables."""

import csv
import zlib
from pathlib import Path

import numpy as np

from qmanova.design.hypothesis import Hypothesis
from qmanova.estimators.cells import Observations
from qmanova.inference import pvalues
from qmanova.inference.procedure import Procedure
from qmanova.inference.statistics import Statistic
from qmanova.resampling.lanes import LANES
from qmanova.resampling.streams import KeyedStream

ALPHA = 0.05
RESAMPLES = 159
"""(B + 1) α is whole, so an exact test rejects in exactly 5 % of runs."""
RESULTS = Path(__file__).with_name("results")
_BATCH = 50


def seed_of(*names):
    """A seed that follows from a setting's name, so that none is chosen."""
    return zlib.crc32(" ".join(map(str, names)).encode())


def errors(rng, shape, distribution="normal", correlation=0.5):
    """Exchangeable columns on the last axis, each with median 0.

    "rating5" is a five-point scale with shares 7, 24, 38, 24 and 7 %; "rating3" has 16, 68 and
    16 %; "rounded" is normal, rounded to a quarter of its deviation.
    """
    shared = rng.standard_normal((*shape[:-1], 1))
    z = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * rng.standard_normal(shape)
    if distribution == "t3":
        return z / np.sqrt(rng.chisquare(3, shared.shape) / 3)
    return {
        "normal": lambda: z,
        "lognormal": lambda: np.exp(z) - 1,
        "rounded": lambda: np.round(4 * z) / 4,
        "rating5": lambda: np.clip(np.round(z), -2, 2),
        "rating3": lambda: np.sign(z) * (np.abs(z) > 1),
    }[distribution]()


def batch_pvalues(method, groups, matrices, seed, *, responses=None, resamples=RESAMPLES):
    """Runs × hypotheses, for groups of the shape runs × subjects × columns."""
    sizes = np.array([group.shape[1] for group in groups])
    values = np.ascontiguousarray(np.concatenate(groups, axis=1).swapaxes(1, 2))
    tiles, found = -(-resamples // LANES), []
    for start in range(0, len(values), _BATCH):
        some = values[start : start + _BATCH]
        procedure = Procedure(method, Observations(some, sizes, responses or values.shape[1]))
        hypotheses = [Hypothesis.from_matrix(H, procedure.size) for H in matrices]
        statistic = Statistic(method.statistic, hypotheses, len(sizes))
        resampler = procedure.resampler(bool(statistic.linked))
        datasets, numbers = np.divmod(np.arange(len(some) * tiles), tiles)
        stream = KeyedStream(np.random.SeedSequence([seed, start]), len(some))
        null = statistic(resampler(stream.draw(resampler.scheme, datasets, numbers), datasets))
        null = null.reshape(len(some), tiles, -1, LANES).swapaxes(1, 2).reshape(-1, tiles * LANES)
        found.append(pvalues.pvalues(procedure.observe(statistic).ravel(), null[:, :resamples]))
    return np.concatenate(found).reshape(len(values), -1)


def percent(p):
    """The share of runs that reject."""
    return round(100 * float(np.mean(p <= ALPHA)), 2)


def write_table(name, rows):
    rows = list(rows)
    with (RESULTS / f"{name}.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    print(f"{name}.csv: {len(rows)} rows", flush=True)
