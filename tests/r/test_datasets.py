import pandas as pd
import pytest

import qmanova as qm

pytestmark = pytest.mark.r


@pytest.mark.parametrize(
    "package",
    [pytest.param(name, marks=pytest.mark.r_package(name)) for name in ("HSAUR3", "HSAUR")],
)
def test_skulls_is_the_bundled_copy(package):
    found, bundled = qm.datasets.load("skulls", package=package), qm.datasets.load("skulls")
    assert list(found["epoch"].cat.categories) == list(bundled["epoch"].cat.categories)
    found["epoch"] = found["epoch"].cat.as_unordered()
    pd.testing.assert_frame_equal(found, bundled, check_dtype=False, check_exact=True)


@pytest.mark.r_package("MANOVA.RM")
def test_eeg():
    eeg = qm.datasets.load("EEG", package="MANOVA.RM")
    assert len(eeg) == 160 * 6
    assert list(eeg["region"].cat.categories) == ["central", "frontal", "temporal"]


def test_tables_of_other_shapes():
    def load(name):
        return qm.datasets.load(name, package="datasets")

    assert list(load("warpbreaks")["tension"].cat.categories) == ["L", "M", "H"]
    assert load("airquality")["Ozone"].isna().sum() == 37
    assert load("state.x77").loc["Alaska", "Population"] == 365
    assert load("Titanic")["Freq"].sum() == 2201
    assert load("ChickWeight").shape == (578, 4)


@pytest.mark.parametrize(
    ("name", "package", "message"),
    [
        ("Iris", "datasets", "Did you mean 'iris'"),
        ("stop('ran')", "datasets", "has no data set"),
        ("Nile", "datasets", "not a table"),
        ("x", "splines", "none at all"),
        ("x", "stop('ran')", "not the name of an R package"),
        ("x", "absentpackage", "install-r-packages absentpackage"),
    ],
)
def test_mistakes_are_named(name, package, message):
    with pytest.raises(qm.InputError, match=message):
        qm.datasets.load(name, package=package)
