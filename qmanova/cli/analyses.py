"""The commands that test, compare and list data sets."""

from qmanova.cli import running
from qmanova.cli.options import Output, Quantiles, Report, Run, Source, Test, grouped


@grouped
def test(source: Source, method: Test, run: Run, output: Output, report: Report) -> None:
    """Test whether groups differ in the medians, other quantiles or means of several responses."""
    running.check_outputs(source, output, report)
    fit = running.fit(source, method, run)
    running.present(fit, fit.seed, source, run, output, report)


@grouped
def compare(source: Source, method: Quantiles, run: Run, output: Output, report: Report) -> None:
    """Show the tests of medians and of means side by side, and what drives any disagreement."""
    from qmanova.api.comparison import compare

    running.check_outputs(source, output, report)
    options = running.method_options(method) | running.run_options(run)
    result = compare(
        source.formula, running.load(source), **options, **running.data_options(source)
    )
    running.present(result, result.seed, source, run, output, report)


def datasets() -> None:
    """List the bundled data sets."""
    import textwrap

    from qmanova.datasets import describe, load

    for item in describe().itertuples():
        print(f"{item.name}: {item.rows} rows; columns {', '.join(load(item.name).columns)}")
        for text in (f"{item.description}.", f"Source: {item.source}."):
            print(textwrap.indent(textwrap.fill(text, 96), "  "))
