"""Quantile-based MANOVA."""

from qmanova._version import __version__
from qmanova.errors import InputError, QmanovaWarning

__all__ = ["InputError", "QmanovaWarning", "__version__"]
