"""Printing, saving and plotting, as methods that every kind of result has."""

from importlib import import_module
from typing import Any

from qmanova.files import StrPath


def late(module: str) -> Any:
    """A module further down the layout, loaded only when a caller asks for what it does."""
    return import_module(f"qmanova.{module}")


class Printable:
    """A result that a terminal and a notebook show as its document."""

    def _document(self) -> Any:
        raise NotImplementedError

    def __repr__(self) -> str:
        return late("report.text").render_text(self._document())

    def _repr_html_(self) -> str:
        return late("report.html").render_html(self._document())


class Presentable(Printable):
    """A result that `report.results.describe` knows."""

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def _document(self) -> Any:
        return late("report.results").describe(self)

    def save(self, path: StrPath) -> None:
        """Write the result as ``.csv``, ``.xlsx``, ``.json``, ``.md`` or ``.tex``."""
        late("report.export").write_document(self._document(), path, payload=self.to_dict())

    def report(self, path: StrPath) -> None:
        """Write one self-contained HTML page with the tables, plots and a methods paragraph."""
        late("report.page").write_report(self, path)

    def plot(self, kind: str = "distributions", **options: Any) -> Any:
        """Draw one of the plots in `qmanova.plots`, and return its axes."""
        return late("report.plots").plot(self, kind, **options)
