"""Tables cut to what a screen can usefully show."""

import pandas as pd

MOST_ROWS = 100
MOST_COLUMNS = 24


def shorten(frame: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The first rows and columns, and a sentence on what was left out (empty if nothing was)."""
    rows, columns = frame.shape
    cuts = [
        f"{most} of {count:,} {what}"
        for count, most, what in ((rows, MOST_ROWS, "rows"), (columns, MOST_COLUMNS, "columns"))
        if count > most
    ]
    if not cuts:
        return frame, ""
    note = f"... the first {' and '.join(cuts)} are shown; a saved result holds them all."
    return frame.iloc[:MOST_ROWS, :MOST_COLUMNS], note
