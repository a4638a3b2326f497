"""What a column of cells holds: numbers, labels, or numbers with something wrong."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qmanova.io.cells import COMMON_MISSING, EITHER_WAY, MISSING, Cell, clean, number, spelling
from qmanova.io.options import Options, option

MANY_VALUES = 10_000
"""With more distinct values than this, a column of decimals is a measurement and not labels."""
_EXACT_INTEGERS = 2.0**53
_LEADING_ZERO = re.compile(r"[+-]?0[0-9]")
_UNIT = re.compile(r"[%$€£¥]")


@dataclass
class Reading:
    """A column's values, and what the rest of the program needs to know about them."""

    values: Any
    label_values: dict[str, float] | None = None
    problem: str | None = None
    warning: str | None = None
    decimal: str | None = None
    """The decimal mark that this column proves."""
    doubtful_mark: str | None = None
    """A mark that the column's own cells do not explain, but other columns may."""


@dataclass(frozen=True)
class Column:
    """A column's name, and what is known before its cells are read."""

    name: str
    options: Options
    row_name: Callable[[int], str]
    decimal: str | None


def missing_numbers(options: Options) -> list[float]:
    """The `na_values` that are numbers, so that -999 also matches -999.0."""
    found = (number(word, options.decimal or ".") for word in options.na_values)
    return [value for value in found if value is not None]


def read_column(cells: list[Any], column: Column) -> Reading:
    """Interpret a column, looking at each distinct cell once."""
    is_label = column.options.is_label(column.name)
    if not is_label and (reading := _read_measurements(cells, column)):
        return reading
    codes, found = pd.factorize(np.array(cells, dtype=object))
    na_values = column.options.na_values
    distinct = ["" if spelling(cell) in na_values else cell for cell in map(clean, found)]
    decimal, proven, doubtful = _convention(distinct, column)
    numbers = [number(cell, decimal, column.options.thousands) for cell in distinct]
    if coded := missing_numbers(column.options):
        for i, value in enumerate(numbers):
            # The code 1 must not take the label 01 with it.
            if value in coded and not (is_label and isinstance(distinct[i], str)):
                distinct[i], numbers[i] = "", None
    table = _Distinct(codes, distinct, numbers)
    if is_label:
        return table.as_labels()
    reading = _read_unknown(table, column, decimal, doubtful)
    reading.decimal = proven if table.mostly_numbers() else None
    return reading


def _read_measurements(cells: list[Any], column: Column) -> Reading | None:
    """The quick way for a long column of plain numbers; None if anything needs a closer look."""
    if len(set(cells[: 5 * MANY_VALUES])) <= MANY_VALUES or column.options.na_values:
        return None
    kinds = set(map(type, cells))
    if kinds == {float}:
        return Reading(_narrowed(np.array(cells)))
    if kinds != {str}:
        return None
    text = "\0" + "\0".join(cells)
    mark = "," if "," in text else "."
    if not text.isascii() or "_" in text or re.search("\0 *[+-]?0[0-9]", text):
        return None
    if mark == "," and "." in text:
        return None
    whole = mark not in text
    if not whole and (column.decimal not in (None, mark) or not _proves(cells[:1000], mark)):
        return None
    if mark == ",":
        cells = text[1:].replace(",", ".").split("\0")
    blanks: Any = dict.fromkeys(COMMON_MISSING, "nan")
    try:
        values = np.fromiter(map(float, map(blanks.get, cells, cells)), np.float64, len(cells))
    except ValueError:
        return None
    if whole and (np.abs(values) >= _EXACT_INTEGERS).any():
        return None
    return Reading(_narrowed(values)) if whole else Reading(values, decimal=mark)


def _proves(cells: list[str], mark: str) -> bool:
    return any(
        mark in cell and number(cell, mark) is not None and not EITHER_WAY.fullmatch(cell)
        for cell in map(str.strip, cells)
    )


def _narrowed(values: np.ndarray) -> np.ndarray:
    whole = (np.abs(values) < _EXACT_INTEGERS).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if whole else values


def _convention(cells: list[Cell], column: Column) -> tuple[str, str | None, str | None]:
    """The decimal mark to read with, the one that is proven, and a cell that stays in doubt."""
    if column.decimal:
        return column.decimal, None, None
    votes = {".": 0, ",": 0}
    either: dict[str, str] = {}
    grouped = False
    for cell in cells:
        if not isinstance(cell, str) or not ("." in cell or "," in cell):
            continue
        cell = _UNIT.sub("", cell).strip()
        if EITHER_WAY.fullmatch(cell):
            either.setdefault(cell[-4], cell)
            continue
        for mark, other in (".,", ",."):
            if number(cell, mark, column.options.thousands) is not None:
                votes[mark] += 1
                grouped = grouped or other in cell
                break
    if not any(votes.values()):
        return ".", None, either.get(",") or either.get(".")
    mark, other = ".," if votes["."] >= votes[","] else ",."
    # A lone 1,234 among 0.987 and 1.5 is as likely a slip of the finger as a thousand.
    return mark, mark, None if grouped else either.get(other)


@dataclass
class _Distinct:
    """A column as its distinct cells, the number in each, and which of them each row holds."""

    codes: np.ndarray
    cells: list[Cell]
    numbers: list[float | None]

    def words(self) -> list[int]:
        """The cells that are neither numbers nor missing."""
        return [
            i
            for i, (cell, value) in enumerate(zip(self.cells, self.numbers, strict=True))
            if value is None and str(cell).casefold() not in MISSING
        ]

    def number_cells(self) -> list[int]:
        return [i for i, value in enumerate(self.numbers) if value is not None]

    def count(self, positions: list[int]) -> int:
        return int(np.bincount(self.codes, minlength=len(self.cells))[positions].sum())

    def first_row(self, position: int) -> int:
        return int(np.argmax(self.codes == position))

    def mostly_numbers(self) -> bool:
        return self.count(self.number_cells()) >= max(self.count(self.words()), 1)

    def looks_like_codes(self) -> bool:
        """Whether cells have leading zeros, or more digits than a float holds."""
        return any(
            _LEADING_ZERO.match(cell) or (abs(value) >= _EXACT_INTEGERS and cell.isdecimal())
            for cell, value in zip(self.cells, self.numbers, strict=True)
            if value is not None and isinstance(cell, str)
        )

    def merges(self) -> bool:
        """Whether two spellings are one number. Rounding writes -0.0 beside 0.0, which is not."""
        pairs = {
            (value, spelling(cell).lstrip("-−") if value == 0 else spelling(cell))
            for cell, value in zip(self.cells, self.numbers, strict=True)
            if value is not None
        }
        return len({value for value, _ in pairs}) < len(pairs) <= MANY_VALUES

    def as_text(self) -> Any:
        texts = np.array([spelling(cell) or np.nan for cell in self.cells], dtype=object)
        return pd.Series(texts[self.codes].tolist())

    def as_floats(self) -> np.ndarray:
        return np.array([math.nan if v is None else v for v in self.numbers])[self.codes]

    def as_labels(self) -> Reading:
        """The text of each cell, in numerical order if all are numbers."""
        texts = [spelling(cell) for cell in self.cells]
        if self.words() or not self.number_cells():
            return Reading(self.as_text())
        if all(re.fullmatch("0|-?[1-9][0-9]{0,14}", text) for text in texts):
            return Reading(self.as_floats().astype(np.int64))
        values = {
            text: math.nan if value is None else value
            for text, value in zip(texts, self.numbers, strict=True)
            if text
        }
        order = sorted(values, key=lambda t: (math.inf if math.isnan(values[t]) else values[t], t))
        places = {text: place for place, text in enumerate(order)}
        codes = np.array([places.get(text, -1) for text in texts])[self.codes]
        return Reading(pd.Categorical.from_codes(codes, order), label_values=values)


def _read_unknown(table: _Distinct, column: Column, decimal: str, doubtful: str | None) -> Reading:
    """A column that may turn out to be a factor or a response, so must serve as both."""
    words, numbers = table.words(), table.number_cells()
    if not numbers and not words:
        # NA and None side by side are two labels; one of them alone marks an empty column.
        several = len(set(table.cells) - {""}) > 1
        return Reading(table.as_text() if several else table.as_floats())
    unit = None if numbers else _strip_unit(table, words, decimal, column)
    if unit:
        words, numbers = [], words
    if not table.mostly_numbers():
        return Reading(table.as_text())
    if doubtful:
        return _in_doubt(table, column, doubtful)
    if words:
        return _with_strays(table, column, words)
    if unit or table.looks_like_codes() or table.merges():
        reading = table.as_labels()
        if unit:
            reading.warning = f"As a response, column {column.name!r} is read without its {unit}."
        return reading
    values = table.as_floats()
    whole = not any(isinstance(cell, str) and decimal in cell for cell in table.cells)
    return Reading(_narrowed(values) if whole else values)


def _strip_unit(table: _Distinct, words: list[int], decimal: str, column: Column) -> str | None:
    """Read the numbers of a column formatted throughout as percentages or one currency."""
    unit = _UNIT.search(str(table.cells[words[0]]))
    if unit is None:
        return None
    values = list(table.numbers)
    for i in words:
        before, found, after = str(table.cells[i]).partition(unit[0])
        values[i] = number(before.strip() + after.strip(), decimal, column.options.thousands)
        if not found or values[i] is None or (after and before not in ("", "-")):
            return None
    table.numbers = values
    return unit[0]


def _in_doubt(table: _Distinct, column: Column, cell: str) -> Reading:
    position = next(i for i, other in enumerate(table.cells) if cell in str(other))
    mark, other = ",." if "," in cell else ".,"
    problem = (
        f"Column {column.name!r} has {cell!r} in {column.row_name(table.first_row(position))}, "
        f"which could be {cell.replace(mark, '.')} ({option('decimal', mark)}) or "
        f"{cell.replace(mark, '')} ({option('thousands', mark)}). Say which."
    )
    # Only a column with nothing but doubtful cells may follow the rest of the file.
    alone = all(
        EITHER_WAY.fullmatch(text) and other not in text
        for text in (_UNIT.sub("", c).strip() for c in table.cells if isinstance(c, str))
        if re.search("[0-9][.,][0-9]", text) and not re.search("[^-+−–0-9.,]", text)
    )
    return Reading(
        table.as_text(), problem=problem, warning=problem, doubtful_mark=mark if alone else None
    )


def _with_strays(table: _Distinct, column: Column, words: list[int]) -> Reading:
    count, numbers = table.count(words), table.number_cells()
    cell = str(table.cells[words[0]])
    message = (
        f"Column {column.name!r} holds numbers, but {column.row_name(table.first_row(words[0]))} "
        f"has {cell[:60]!r}"
        + (f", the first of {count:,} cells that are not numbers" if count > 1 else "")
        + ". To use the column as a response, correct the cell or declare it missing "
        f"({option('na_values', cell if cell.isprintable() and len(cell) <= 60 else 'TEXT')})."
    )
    # Groups such as 1, 2 and control: few values, each of them repeated.
    groups = (
        len(table.cells) <= 12
        and min(table.count([i]) for i in words + numbers) > 1
        and not any(re.match(r"[<>≤≥~]", str(table.cells[i])) for i in words)
    )
    if groups or table.looks_like_codes():
        return Reading(table.as_text(), problem=message)
    if table.merges():
        return Reading(table.as_text(), problem=message, warning=message)
    values = np.array([math.nan if v is None else v for v in table.numbers], dtype=object)
    values[words] = [table.cells[i] for i in words]
    return Reading(pd.Series(values[table.codes], dtype=object), warning=message)
