"""A hypothesis matrix as a caller gives it: perhaps labelled, perhaps rounded."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from qmanova._types import Floats
from qmanova.design.hypothesis import as_matrix
from qmanova.errors import InputError, listing

_EXACT = 1e-10


def in_order(given: Any, estimates: pd.DataFrame) -> Floats:
    """The matrix, with labelled weights put in the order of the cells or of all estimates."""
    if isinstance(given, Mapping):
        given = pd.Series(given)
    if not isinstance(given, pd.Series | pd.DataFrame):
        return as_matrix(given)
    labels = given.index if isinstance(given, pd.Series) else given.columns
    matrix, named = as_matrix(given), [_key(label) for label in labels]
    cells = [_key(label) for label in estimates.index]
    entries = [cell + _key(column) for cell in cells for column in estimates.columns]
    if isinstance(labels, pd.RangeIndex) and labels.start == 0:
        return matrix
    for known in (cells, entries):
        if set(named) <= set(known) and len(set(named)) == len(named):
            ordered = np.zeros((len(matrix), len(known)))
            ordered[:, [known.index(label) for label in named]] = matrix
            return ordered
    raise InputError(
        f"The labels of the hypothesis ({listing(labels)}) must name different cells out of "
        f"{listing(estimates.index)}. To go by position, pass a plain array."
    )


def _key(label: Any) -> tuple[str, ...]:
    return tuple(map(str, label if isinstance(label, tuple) else (label,)))


def rounding_doubts(matrix: Floats) -> tuple[str, ...]:
    """Weights such as 0.333 make a contrast depend on the data's level, or raise its rank."""
    rows = matrix[np.abs(matrix).max(axis=1) > _EXACT * np.abs(matrix).max()]
    rows = rows / np.abs(rows).sum(axis=1, keepdims=True)
    totals, singular = np.abs(rows.sum(axis=1)), np.linalg.svd(rows, compute_uv=False)
    singular /= singular[0]
    if ((totals > _EXACT) & (totals < 0.01)).any():
        fault = "A row of the hypothesis matrix sums to nearly zero, but not to zero"
    elif ((singular > _EXACT) & (singular < 1e-3)).any():
        fault = "A row of the hypothesis matrix nearly follows from the others, but not exactly"
    else:
        return ()
    return (
        f"{fault}. It was tested as it is, which is quite another hypothesis if its entries are "
        "rounded: write 1/3 rather than 0.333.",
    )
