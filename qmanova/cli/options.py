"""The arguments and flags that several commands share, in groups."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from typing import Annotated, Any

from typer import Argument, Option


def flag(panel: str, help: str, *names: str, metavar: str | None = None) -> Any:
    """An option that `--help` lists in this panel. Its help states any default."""
    return Option(*names, help=help, metavar=metavar, rich_help_panel=panel, show_default=False)


_data, _file, _test, _run, _out = (
    functools.partial(flag, panel) for panel in ("Data", "File", "Test", "Resampling", "Output")
)

DATA_HELP = "A file, - for standard input, or the name of a bundled data set."
FORMULA_HELP = 'Responses and factors, such as "y1 + y2 ~ a * b".'


@dataclass(frozen=True)
class Source:
    """Where the data are, and how to take them."""

    data: Annotated[str, Argument(help=DATA_HELP, metavar="DATA", show_default=False)]
    formula: Annotated[str, Argument(help=FORMULA_HELP, metavar="FORMULA", show_default=False)]
    keep: Annotated[
        list[str] | None,
        _data("Use only the rows with these levels. May be repeated.", metavar="COLUMN=A,B"),
    ] = None
    subject: Annotated[
        str | None, _data("In long data, the column that names the subject.", metavar="COLUMN")
    ] = None
    within: Annotated[
        list[str] | None,
        _data("In long data, the columns that tell a subject's rows apart.", metavar="COLUMNS"),
    ] = None
    missing: Annotated[str, _data("Incomplete rows: drop (default) or raise.")] = "drop"
    similar_levels: Annotated[
        str, _data("Levels that differ only in case or spacing: raise (default), merge or keep.")
    ] = "raise"
    package: Annotated[str | None, _data("Take DATA from this installed R package.")] = None
    sheet: Annotated[str | None, _file("A sheet or an R data frame: name or number.")] = None
    header: Annotated[int | None, _file("The row that names the columns.", metavar="ROW")] = None
    delimiter: Annotated[str | None, _file("One character, tab or space.")] = None
    decimal: Annotated[str | None, _file("The decimal mark.")] = None
    thousands: Annotated[str | None, _file("The mark between thousands.")] = None
    encoding: Annotated[str | None, _file("Such as utf-8 or cp1252.")] = None
    na_values: Annotated[
        list[str] | None, _file("A further cell that means missing. May be repeated.")
    ] = None
    labels: Annotated[
        list[str] | None, _file("A further column whose text is kept exactly.", metavar="COLUMN")
    ] = None
    format: Annotated[str | None, _file("The format, if the content misleads.")] = None
    catalog: Annotated[str | None, _file("A SAS file's value labels.", metavar="FILE")] = None


@dataclass(frozen=True)
class Quantiles:
    """How quantiles and their variances are estimated."""

    quantile: Annotated[
        list[str] | None,
        _test("A level (default 0.5), iqr, q0.9-q0.1, or several with commas.", metavar="LEVELS"),
    ] = None
    covariance: Annotated[
        str | None, _test("bootstrap (default), interval, kernel or symmetric.")
    ] = None
    quantile_method: Annotated[str | None, _test("linear (default) or inverted_cdf.")] = None


@dataclass(frozen=True)
class Statistics(Quantiles):
    """Which statistic, and how it is resampled."""

    statistic: Annotated[str | None, _test("mats (default), ats or wts.")] = None
    resampling: Annotated[
        str | None,
        _test(
            "bootstrap (default) or permutation. With --mean: parametric (default), wild, "
            "bootstrap or permutation."
        ),
    ] = None
    compat: Annotated[str | None, _test("MANOVA.RM, to imitate that package. Means only.")] = None


@dataclass(frozen=True)
class Test(Statistics):
    """Which test to run."""

    __test__ = False  # not one for pytest to collect

    mean: Annotated[bool, _test("Test means instead of quantiles.", "--mean")] = False


@dataclass(frozen=True)
class Run:
    """How many resamples, from which stream, and where."""

    n_resamples: Annotated[int, _run("Default 9999.", metavar="N")] = 9999
    seed: Annotated[
        int | None,
        _run("Without one, a seed is drawn and reported.", "--seed", "--rng", metavar="N"),
    ] = None
    r_seed: Annotated[int | None, _run("Draw as R does after set.seed(N).", metavar="N")] = None
    engine: Annotated[str, _run("python (default) or r.")] = "python"
    workers: Annotated[int | None, _run("Default: all cores.", metavar="N")] = None
    progress: Annotated[
        bool | None,
        _run("Default: a bar on a terminal, for long work.", "--progress/--no-progress"),
    ] = None


@dataclass(frozen=True)
class Output:
    """Where the result goes."""

    json: Annotated[bool, _out("Print JSON instead of tables.", "--json")] = False
    output: Annotated[
        str | None,
        _out("Also save it as .csv, .xlsx, .json, .md or .tex.", "--output", "-o", metavar="FILE"),
    ] = None


@dataclass(frozen=True)
class Report:
    report: Annotated[
        str | None, _out("Write an HTML page with tables, plots and methods.", metavar="FILE")
    ] = None


def grouped(command: Callable[..., Any]) -> Callable[..., Any]:
    """Show typer the fields of each dataclass parameter, and gather them again for the call."""
    groups: dict[str, tuple[Any, list[str]]] = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(kind := parameter.annotation) and callable(kind):
            fields = inspect.signature(kind).parameters
            groups[name] = kind, list(fields)
            flat += fields.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def call(**values: Any) -> Any:
        for name, (kind, fields) in groups.items():
            values[name] = kind(**{field: values.pop(field) for field in fields})
        return command(**values)

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    vars(call)["__signature__"] = signature
    call.__annotations__ = {p.name: p.annotation for p in flat}
    return call
