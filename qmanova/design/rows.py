"""Rows as the user finds them: in the file if the table was read from one, else by index.

``frame.attrs["file_rows"]`` lists ``[index label, row of the file]`` wherever the numbering starts
or jumps.
"""

from typing import Any

import numpy as np
import pandas as pd


def from_file(frame: pd.DataFrame) -> bool:
    return bool(frame.attrs.get("file_rows")) and frame.index.dtype.kind in "iu"


def file_rows(frame: pd.DataFrame, positions: Any) -> Any:
    """The file's row numbers at these positions, or the index labels if there is no file."""
    labels = np.asarray(frame.index[positions])
    if not from_file(frame):
        return labels
    starts, rows = np.array(frame.attrs["file_rows"]).T
    jump = np.maximum(np.searchsorted(starts, labels, side="right") - 1, 0)
    return rows[jump] + labels - starts[jump]


def row_name(frame: pd.DataFrame, position: int) -> str:
    label = file_rows(frame, [position]).tolist()[0]
    return f"row {label} of the file" if from_file(frame) else f"row {label!r}"
