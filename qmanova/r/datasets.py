"""Data sets of installed R packages."""

import pandas as pd

from qmanova.errors import InputError, suggestion
from qmanova.r import session
from qmanova.r.packages import check_name


def load_dataset(name: str, package: str) -> pd.DataFrame:
    """A data set as a frame, with its factors as categoricals in R's order of levels."""
    session.require_package(check_name(package))
    files = session.call("datasets.R", "dataset_files", package) or {}
    if not isinstance(name, str) or name not in files:
        known = suggestion(str(name), files, "data sets") if files else "It has none at all."
        raise InputError(f"The R package {package} has no data set {name!r}. {known}")
    return session.call("datasets.R", "read_dataset", name, files[name][0], package)
