"""The steps that commands share: load the data, fit, and give out the result."""

import csv
import os
import shlex
import sys
from collections.abc import Iterable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from qmanova.cli.options import Output, Quantiles, Report, Run, Source, Test
from qmanova.errors import InputError, printable, suggestion

if TYPE_CHECKING:
    import pandas as pd

    from qmanova.inference.result import ManovaResult
    from qmanova.report.document import Document

_FILE_OPTIONS = (
    "sheet",
    "header",
    "delimiter",
    "decimal",
    "thousands",
    "encoding",
    "na_values",
    "format",
    "catalog",
)


def split(texts: Iterable[str] | None) -> list[str]:
    """The items of comma-separated lists; one that holds a comma goes in double quotes."""
    try:
        rows = csv.reader(texts or (), skipinitialspace=True)
        return [item.strip() for row in rows for item in row]
    except csv.Error:
        raise InputError(
            "A list of names cannot hold a line break. Separate them by commas."
        ) from None


def load(source: Source) -> "pd.DataFrame":
    """The rows that the command is to analyse."""
    from qmanova.design.formula import parse_formula
    from qmanova.design.table import keep_levels
    from qmanova.inference.settings import SIMILAR_LEVELS, choice

    wanted: dict[str, list[str]] = {}
    for text in source.keep or ():
        column, _, levels = text.partition("=")
        if not (column.strip() and levels.strip()):
            raise InputError(f"--keep takes COLUMN=LEVEL,LEVEL, not {text!r}.")
        wanted.setdefault(column.strip(), []).extend(split([levels]))
    labels = [*parse_formula(source.formula).factors, *wanted, *split(source.within)]
    frame = _read(source, [*labels, *filter(None, [source.subject]), *(source.labels or ())])
    similar = choice("similar_levels", source.similar_levels, SIMILAR_LEVELS)
    return keep_levels(frame, wanted, similar) if wanted else frame


def _read(source: Source, labels: list[str]) -> "pd.DataFrame":
    from qmanova import datasets

    if (
        not (source.package or os.path.exists(source.data))
        and source.data.isidentifier()
        and source.data not in datasets.names()
    ):
        raise InputError(
            f"There is no file or data set {source.data!r}. "
            f"{suggestion(source.data, datasets.names(), 'bundled data sets')}"
        )
    given = {name: value for name in _FILE_OPTIONS if (value := getattr(source, name)) is not None}
    if source.package is None and (
        source.data not in datasets.names() or os.path.isfile(source.data)
    ):
        from qmanova.io.table import read_table

        return read_table(source.data, labels=labels, **given)
    if given:
        raise InputError(f"{_flags(given)} is for files, and {source.data!r} is a data set.")
    return datasets.load(source.data, package=source.package)


def _flags(names: Iterable[str]) -> str:
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


def data_options(source: Source) -> dict[str, Any]:
    """The keywords of the Python functions that say how rows are taken."""
    return {
        "subject": source.subject,
        "within": split(source.within) or None,
        "missing": source.missing,
        "similar_levels": source.similar_levels,
    }


def run_options(run: Run) -> dict[str, Any]:
    """The keywords of the Python functions that say how to resample."""
    from qmanova.resampling.seeds import RSeed

    if run.seed is not None and run.r_seed is not None:
        raise InputError("Give either --seed or --r-seed, not both.")
    return {
        "n_resamples": run.n_resamples,
        "rng": run.seed if run.r_seed is None else RSeed(run.r_seed),
        "engine": run.engine,
        "workers": run.workers,
        "progress": run.progress,
    }


def method_options(method: Quantiles) -> dict[str, Any]:
    """The keywords that the flags given stand for, without --mean."""
    given = {
        f.name: value for f in fields(method) if (value := getattr(method, f.name)) is not None
    }
    if "quantile" in given:
        given["quantile"] = ",".join(given["quantile"])
    if given.pop("mean", False):
        if strays := [f.name for f in fields(Quantiles) if f.name in given]:
            raise InputError(f"{_flags(strays)} is for quantiles. Leave out either it or --mean.")
    elif "compat" in given and isinstance(method, Test):
        raise InputError("--compat is for means. Add --mean, or leave it out.")
    return given


def fit(source: Source, test: Test, run: Run) -> "ManovaResult":
    from qmanova.api.fit import mean_manova, quantile_manova

    options = method_options(test) | run_options(run) | data_options(source)
    return (mean_manova if test.mean else quantile_manova)(source.formula, load(source), **options)


def inputs(source: Source | None) -> list[str]:
    """The files that no output may replace."""
    return [] if source is None else list(filter(None, [source.data, source.catalog]))


def check_outputs(source: Source | None, output: Output, report: Report | None = None) -> None:
    """Refuse files that could not be written before any work is done."""
    if output.output is not None:
        from qmanova.report.export import check_target

        check_target(output.output, inputs(source))
    if report is not None and report.report is not None:
        from qmanova.report.export import PAGE_SUFFIXES, check_target

        check_target(report.report, inputs(source), PAGE_SUFFIXES)


def emit(
    document: "Document", payload: dict[str, Any], output: Output, source: Source | None = None
) -> None:
    """Save the result if asked, and print it. Its warnings have gone to standard error."""
    from qmanova.report.text import render_text

    if output.json or output.output is not None:
        from qmanova.report.export import render_json, write_document
    if output.output is not None:
        write_document(document, output.output, payload=payload, protect=inputs(source))
    print(render_json(payload) if output.json else render_text(document, warnings=False))


def present(result: Any, source: Source, run: Run, output: Output, report: Report) -> None:
    """Give out a test, a comparison or post-hoc tests in every form that was asked for."""
    from qmanova.report.results import describe

    emit(describe(result), result.to_dict(), output, source)
    if report.report is not None:
        from qmanova.report.page import write_report

        command = command_line(run, result.seed)
        write_report(result, report.report, command=command, protect=inputs(source))


def command_line(run: Run, seed: int) -> str:
    """The command as it was typed, with the seed that was drawn if none was given."""
    drawn = ["--seed", str(seed)] if run.seed is None and run.r_seed is None else []
    return printable(shlex.join(["qmanova", *sys.argv[1:], *drawn]))
