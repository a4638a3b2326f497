import io

import numpy as np
import pytest

import qmanova as qm
from qmanova import datasets
from qmanova.io import read_table


@pytest.fixture
def skulls():
    frame = datasets.load("skulls").iloc[:90].copy()
    frame["epoch"] = frame["epoch"].cat.remove_unused_categories()
    return frame


@pytest.fixture
def assert_skulls(skulls):
    """Check that a table holds the skulls in some unit, and gives the clean data's statistic."""

    def check(frame, scale=1, shift=0):
        assert list(frame.columns) == list(skulls.columns)
        assert frame["epoch"].tolist() == skulls["epoch"].tolist()
        np.testing.assert_array_equal(frame.iloc[:, 1:], skulls.iloc[:, 1:] * scale + shift)
        fit = qm.quantile_manova("mb + bh + bl + nh ~ epoch", frame, n_resamples=99, rng=1)
        assert fit.table["statistic"].item() == pytest.approx(15.77923534, abs=5e-9)

    return check


@pytest.fixture
def read():
    def from_text(text, **options):
        return read_table(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)

    return from_text
