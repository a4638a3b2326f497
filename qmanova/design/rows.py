"""Names for rows in messages."""

import bisect
import numbers

import pandas as pd


def row_name(frame: pd.DataFrame, position: int) -> str:
    """The row as the user finds it: in the file if the frame was read from one, else by index.

    ``frame.attrs["file_rows"]`` lists ``[index label, row of the file]`` wherever the numbering
    starts or jumps.
    """
    label = frame.index[position]
    jumps = frame.attrs.get("file_rows")
    if jumps and isinstance(label, numbers.Integral):
        at = bisect.bisect_right([start for start, _ in jumps], int(label)) - 1
        if at >= 0:
            start, row = jumps[at]
            return f"row {row + int(label) - start} of the file"
    return f"row {label}" if isinstance(label, numbers.Integral) else f"row {label!r}"
