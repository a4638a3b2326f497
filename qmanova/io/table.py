"""The entry point for files."""

from typing import Any

import pandas as pd


def read_table(source: Any, *, labels: Any = ()) -> pd.DataFrame:
    """Read a CSV file."""
    frame = pd.read_csv(source, float_precision="round_trip")
    frame.attrs["file_rows"] = [[0, 2]]
    return frame
