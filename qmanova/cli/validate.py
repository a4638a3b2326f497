"""The command that checks an analysis against R."""

from dataclasses import dataclass
from typing import Annotated

from typer import Argument, Exit, Option

from qmanova.cli import running
from qmanova.cli.options import DATA_HELP, FORMULA_HELP, Output, Run, Source, Test, flag, grouped
from qmanova.errors import InputError


@dataclass(frozen=True)
class _OptionalSource(Source):
    data: Annotated[str, Argument(help=DATA_HELP, metavar="DATA", show_default=False)] = ""
    formula: Annotated[str, Argument(help=FORMULA_HELP, metavar="FORMULA", show_default=False)] = ""


@dataclass(frozen=True)
class _BothEngines(Run):
    n_resamples: Annotated[int, flag("Resampling", "Default 999.", metavar="N")] = 999
    # Accepted, so that any `qmanova test` line can be validated as it stands.
    engine: Annotated[str, Option(hidden=True)] = "python"


@grouped
def validate(source: _OptionalSource, method: Test, run: _BothEngines, output: Output) -> None:
    """Check an analysis against R, or without arguments a standard set.

    The exit status is 1 if Python and R disagree, or if the tests could not be checked.
    """
    from qmanova.api.validate import validate
    from qmanova.api.validate_result import describe
    from qmanova.report.export import write_document

    if not (source.data and source.formula) and source != _OptionalSource():
        raise InputError("Give both DATA and FORMULA, or neither and no option for the data.")
    given = source if source.data else None
    running.check_outputs(given, output)
    options = running.method_options(method) | running.run_options(run)
    del options["engine"]
    if given is not None:
        options |= running.data_options(given) | {
            "formula": given.formula,
            "data": running.load(given),
        }
    result = validate(mean=method.mean, **options)
    if output.output is not None:  # a file gets every digit, and each note in its row
        protect = running.inputs(given)
        write_document(describe(result), output.output, payload=result.to_dict(), protect=protect)
    running.emit(describe(result, for_screen=True), result.to_dict(), Output(output.json))
    if not result.passed:
        raise Exit(1)
