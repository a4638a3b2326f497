"""What simulations and power analyses return."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from qmanova.files import StrPath
from qmanova.inference import record
from qmanova.inference.presentable import Printable, late
from qmanova.inference.settings import Method
from qmanova.simulation.family import Protocol
from qmanova.simulation.planning import REQUIRED_TYPES


@dataclass(frozen=True, eq=False, repr=False)
class Rates(Printable):
    """Rejection rates, with all that is needed to repeat them."""

    table: pd.DataFrame
    protocol: Protocol
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    versions: dict[str, str]

    @property
    def seed(self) -> int:
        return self.protocol.seed

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        settings = self.protocol.to_dict()
        return {
            "format_version": record.FORMAT_VERSION,
            "kind": type(self).__name__.lower(),
            "seed": settings.pop("seed"),
            "settings": settings,
            "versions": dict(self.versions),
            "rates": self.table.to_dict("records"),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        """The result that `to_dict` describes."""
        settings = saved["settings"]
        methods = {method["label"]: Method.from_dict(method) for method in settings["methods"]}
        return cls(
            pd.DataFrame(saved["rates"]),
            Protocol(**settings | {"methods": methods, "seed": saved["seed"]}),
            tuple(saved["notes"]),
            tuple(saved["warnings"]),
            dict(saved["versions"]),
            *cls._own_fields(saved),
        )

    @staticmethod
    def _own_fields(saved: dict[str, Any]) -> tuple[Any, ...]:
        return ()

    def _document(self) -> Any:
        return late("report.studies").describe_rates(self)

    def save(self, path: StrPath) -> None:
        """Write the result as ``.csv``, ``.xlsx``, ``.json``, ``.md`` or ``.tex``."""
        late("report.studies").write_rates(self, path)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Rates):
    """`table` has a row for each scenario, method and term: the rate and its 95 % interval."""


@dataclass(frozen=True, eq=False, repr=False)
class Power(Rates):
    """`table` holds the power curves, and `required` the cell sizes that reach `target`."""

    required: pd.DataFrame
    target: float
    model: str
    """The data that were simulated, in words."""
    shift: list[list[float]]
    """A row for each condition and a column for each response."""

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        required = self.required.astype(object).where(self.required.notna(), None)
        about = {"model": self.model, "shift": self.shift, "target": self.target}
        return super().to_dict() | about | {"required": required.to_dict("records")}

    @staticmethod
    def _own_fields(saved: dict[str, Any]) -> tuple[Any, ...]:
        required = pd.DataFrame(saved["required"]).astype(REQUIRED_TYPES)
        return required, saved["target"], saved["model"], saved["shift"]

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the power curves, and return the axes."""
        return late("report.power_plot").power_curves(self, ax=ax)
