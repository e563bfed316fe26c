"""Fits of one tensor at several ranks, side by side."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tnet.errors import import_extra
from tnet.table import Table
from tnet_algos.inputs.problems import POISSON
from tnet_algos.results import plots
from tnet_algos.results.decomposition import Decomposition

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class RankTable:
    """The `results` by rank, with each one's `held_out` error and `core_consistency`."""

    results: dict[int, Decomposition]
    held_out: np.ndarray
    core_consistency: np.ndarray

    @property
    def residuals(self) -> np.ndarray:
        """The relative residuals, by rising rank."""
        return np.array([each.residual for each in self.results.values()])

    @property
    def _columns(self) -> dict[str, np.ndarray]:
        results = self.results.values()
        deviances = [each.deviance or 0.0 for each in results if each.loss == POISSON]
        return {
            "rank": np.array(list(self.results)),
            "residual": self.residuals,
            **({"deviance": np.array(deviances)} if deviances else {}),
            "held_out": self.held_out,
            "agreement": np.array([min(each.agreement, default=np.nan) for each in results]),
            "core_consistency": self.core_consistency,
            "degenerate": np.array([each.status == "degenerate" for each in results]),
        }

    def to_frame(self) -> Any:
        """Return the table as a ``pandas.DataFrame`` (extra ``tables``)."""
        return import_extra("pandas", "tables", "to_frame").DataFrame(self._columns)

    def plot(self, ax: Any = None) -> Figure:
        """Plot the errors, the agreement and the core consistency by rank (extra ``plot``).

        `ax` may be an array of three of matplotlib's axes.
        """
        return plots.rank_table(self._columns, ax)

    def _table(self) -> Table:
        columns = self._columns
        loss, digits = ("deviance", ",.1f") if "deviance" in columns else ("residual", "#.4g")
        shown = ["rank", loss, "held_out", "agreement", "core_consistency", "degenerate"]
        rows = [
            [
                str(rank),
                f"{residual:{digits}}",
                _or_dash(f"{held_out:{digits}}"),
                _or_dash(f"{agreement:.3f}"),
                "below 0" if core < 0 else _or_dash(f"{core:.0f}"),
                "yes" if degenerate else "no",
            ]
            for rank, residual, held_out, agreement, core, degenerate in zip(
                *map(columns.__getitem__, shown), strict=True
            )
        ]
        header = [name.replace("_", " ") for name in shown]
        notes = [
            "Look for the highest rank at which the held-out error still falls clearly, the",
            "agreement is near 1 and the fit is not degenerate. Core consistency should be high.",
        ]
        return Table(header, rows, "r", notes=notes)

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def _or_dash(number: str) -> str:
    return "–" if number == "nan" else number
