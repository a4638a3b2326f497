"""Quantile-based MANOVA for skewed, heavy-tailed or heteroscedastic data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qmanova._version import __version__
from qmanova.errors import InputError, QmanovaWarning

if TYPE_CHECKING:
    from qmanova import datasets
    from qmanova.api.comparison import Comparison, compare
    from qmanova.api.fit import mean_manova, mean_test, quantile_manova, quantile_test
    from qmanova.api.loading import load_result
    from qmanova.api.posthoc import PosthocResult
    from qmanova.api.simulation import Scenario, power, simulate
    from qmanova.api.validate import validate
    from qmanova.design.hypothesis import projection
    from qmanova.inference.region import Region
    from qmanova.inference.result import ManovaResult
    from qmanova.io.table import read_table
    from qmanova.report import plots
    from qmanova.resampling.seeds import RSeed

# Each name's module is loaded on first use, so that importing the package is quick.
_MODULES = {"datasets": "datasets", "plots": "report.plots"}
_HOMES = {
    "Comparison": "api.comparison",
    "ManovaResult": "inference.result",
    "PosthocResult": "api.posthoc",
    "RSeed": "resampling.seeds",
    "Region": "inference.region",
    "Scenario": "api.simulation",
    "compare": "api.comparison",
    "load_result": "api.loading",
    "mean_manova": "api.fit",
    "mean_test": "api.fit",
    "power": "api.simulation",
    "projection": "design.hypothesis",
    "quantile_manova": "api.fit",
    "quantile_test": "api.fit",
    "read_table": "io.table",
    "simulate": "api.simulation",
    "validate": "api.validate",
}

__all__ = [
    "Comparison",
    "InputError",
    "ManovaResult",
    "PosthocResult",
    "QmanovaWarning",
    "RSeed",
    "Region",
    "Scenario",
    "__version__",
    "compare",
    "datasets",
    "load_result",
    "mean_manova",
    "mean_test",
    "plots",
    "power",
    "projection",
    "quantile_manova",
    "quantile_test",
    "read_table",
    "simulate",
    "validate",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return import_module(f"qmanova.{_MODULES[name]}")
        if name in _HOMES:
            return getattr(import_module(f"qmanova.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'qmanova' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
