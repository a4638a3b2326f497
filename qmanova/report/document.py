"""What a result has to say, in a form that every output format can render."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Table:
    """A titled table with flat text column names; its index is not shown.

    Numbers are kept at full precision. Columns whose names start with ``pvalue`` hold p-values.
    """

    title: str
    frame: pd.DataFrame


@dataclass(frozen=True)
class Document:
    """A result as plain text and tables. No field holds markup: renderers escape everything."""

    title: str
    summary: tuple[str, ...]
    tables: tuple[Table, ...]
    """The main table comes first."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
