"""From a caller's arguments to a sample and settings, and from those to a result."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from qmanova.design.formula import parse_formula
from qmanova.design.sample import Sample
from qmanova.design.table import Arrangement, sample_from_table
from qmanova.errors import InputError, warn
from qmanova.inference.analysis import Analysis
from qmanova.inference.diagnostics import diagnose
from qmanova.inference.given import in_order
from qmanova.inference.record import Summary
from qmanova.inference.result import ManovaResult
from qmanova.inference.settings import (
    ENGINES,
    MISSING,
    SIMILAR_LEVELS,
    Method,
    Names,
    Settings,
    choice,
    one_or_several,
)
from qmanova.io.frames import as_frame
from qmanova.resampling.seeds import RSeed, choose_seed

Rng = int | np.random.Generator | RSeed | None


@dataclass(frozen=True)
class Data:
    """A sample, and what the caller said to get it."""

    sample: Sample
    formula: str | None
    options: dict[str, Any]
    file_warnings: tuple[str, ...] = ()
    """Issued when the file was read, and kept with the result."""


def make_settings(
    method: Method, n_resamples: int, rng: Rng, engine: str, workers: Any, progress: bool | None
) -> Settings:
    """With the R engine every seed is R's."""
    engine, seed = choice("engine", engine, ENGINES), choose_seed(rng)
    if engine == "r" or isinstance(rng, RSeed):
        return Settings(method, n_resamples, RSeed(seed).seed, "R", engine, workers, progress)
    return Settings(method, n_resamples, seed, "qmanova", engine, workers, progress)


def arrange(
    formula: str, data: Any, subject: str | None, within: Names, missing: str, similar_levels: str
) -> Data:
    """The cells that a formula picks from a table or a file."""
    parsed = parse_formula(formula)
    how = Arrangement(
        None if subject is None else str(subject),
        () if within is None else tuple(map(str, one_or_several(within))),
        choice("missing", missing, MISSING),
        choice("similar_levels", similar_levels, SIMILAR_LEVELS),
    )
    if how.within and how.subject is None:
        raise InputError(
            "within needs subject (--subject): the column that says whose measurement each row is."
        )
    labels = [*parsed.factors, *how.within, *filter(None, [how.subject])]
    frame = as_frame(data, labels=labels)
    options = asdict(how) | {"within": list(how.within)}
    return Data(
        sample_from_table(parsed, frame, how),
        formula,
        options,
        tuple(frame.attrs.get("warnings", ())),
    )


def run(data: Data, settings: Settings, hypothesis: Any = None) -> ManovaResult:
    """Test the design's terms, or one matrix. The result holds its warnings; none is issued."""
    analysis = Analysis(data.sample, settings)
    if hypothesis is not None:
        summary = Summary.of(analysis)
        hypothesis = in_order(hypothesis, summary.frame(summary.estimates))
    own = None if hypothesis is None else {"H": analysis.hypothesis(hypothesis)}
    if settings.engine == "python":
        outcome = analysis.test(own or analysis.term_hypotheses())
    else:
        from qmanova.r.engine import run as run_in_r

        if settings.method.resampling == "permutation":
            analysis.check_permutation(own or analysis.term_hypotheses())
        outcome = run_in_r(analysis, own)
    doubts = data.file_warnings + data.sample.warnings + diagnose(analysis)
    return ManovaResult.assemble(analysis, outcome, doubts, data.formula, data.options, hypothesis)


def announce(warnings: tuple[str, ...], data: Data) -> None:
    """Issue the warnings that the caller has not yet seen."""
    for text in warnings:
        if text not in data.file_warnings:
            warn(text)


def announced(data: Data, settings: Settings, hypothesis: Any = None) -> ManovaResult:
    """`run`, with its warnings issued."""
    result = run(data, settings, hypothesis)
    announce(result.warnings, data)
    return result
