"""What `validate` found."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from qmanova.errors import listing
from qmanova.files import StrPath
from qmanova.inference.presentable import Printable, late
from qmanova.inference.record import FORMAT_VERSION, to_records
from qmanova.inference.settings import Settings
from qmanova.r.checks.verdicts import AGREES, DEPARTS, DISAGREES, SKIPPED


@dataclass(frozen=True, repr=False, eq=False)
class Validation(Printable):
    """Numbers from Python beside those from R."""

    table: pd.DataFrame
    """Columns: case, quantity, against, python, r, difference, tolerance, verdict and note."""
    _unchecked: tuple[str, ...]
    _settings: Settings
    versions: dict[str, str]

    @property
    def passed(self) -> bool:
        """Whether the tests could be checked and nothing disagrees. Known departures may remain."""
        return not self._unchecked and not (self.table["verdict"] == DISAGREES).any()

    @property
    def seed(self) -> int:
        return self._settings.seed

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        return {
            "format_version": FORMAT_VERSION,
            "kind": "validate",
            "passed": self.passed,
            "n_resamples": self._settings.n_resamples,
            "seed": self.seed,
            "generator": self._settings.generator,
            "versions": dict(self.versions),
            "checks": to_records(self.table.set_index("case")),
        }

    def save(self, path: StrPath) -> None:
        """Write the result as ``.csv``, ``.xlsx``, ``.json``, ``.md`` or ``.tex``."""
        late("report.export").write_document(describe(self), path, payload=self.to_dict())

    def _document(self) -> Any:
        return describe(self, for_screen=True)


def describe(result: Validation, *, for_screen: bool = False) -> Any:
    """The document. On a screen each case has its own table, and the notes go below."""
    model, table = late("report.document"), result.table
    tables, notes = [model.Table("Checks", table)], []
    if for_screen:
        numbers = {note: i for i, note in enumerate(filter(None, table["note"].unique()), start=1)}
        notes = [f"[{i}] {' '.join(note.split())}" for note, i in numbers.items()]
        marks = table["note"].map(lambda note: f" [{numbers[note]}]" if note else "")
        shown = table.drop(columns="note").assign(verdict=table["verdict"] + marks)
        for name, digits in (("python", 9), ("r", 9), ("difference", 2), ("tolerance", 2)):
            shown[name] = [f"{x:.{digits}g}" if pd.notna(x) else "" for x in table[name]]
        shown = shown.rename(columns={"python": "Python", "r": "R"})
        most = late("report.shorten").MOST_ROWS  # a longer table would hide its last verdicts
        tables = [
            model.Table(case + ", continued" * bool(start), rows.iloc[start : start + most, 1:])
            for case, rows in shown.groupby("case", sort=False)
            for start in range(0, len(rows), most)
        ]
    counts = table["verdict"].value_counts()
    tally = (
        f"{verdict} {counts.get(verdict, 0)}" for verdict in (AGREES, DEPARTS, DISAGREES, SKIPPED)
    )
    shown_versions = ("qmanova", "R", "MANOVA.RM", "GFD")
    software = (
        f"{name} {result.versions[name]}" for name in shown_versions if name in result.versions
    )
    summary = (
        f"Verdicts: {', '.join(tally)}",
        f"{result._settings.n_resamples:,} resamples, seed {result.seed}; {', '.join(software)}",
    )
    return model.Document(_headline(result), summary, tuple(tables), tuple(notes))


def _headline(result: Validation) -> str:
    wrong = result.table.loc[result.table["verdict"] == DISAGREES, "quantity"]
    if len(wrong):
        return f"FAILED: Python and R disagree on {listing((f'[{name}]' for name in wrong), 3)}"
    if result._unchecked:
        return f"NOT CHECKED: R could not run the tests of {listing(result._unchecked)}"
    departs = (result.table["verdict"] == DEPARTS).any()
    return "Passed: Python agrees with R" + ", apart from known departures in R" * bool(departs)
