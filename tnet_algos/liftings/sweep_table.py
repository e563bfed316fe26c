"""Liftings measured on a grid of sizes, and where each passes from working to failing."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tnet.errors import counted, import_extra
from tnet.table import Table
from tnet_algos.inputs.planted import SPIKED
from tnet_algos.liftings.bounds import SYMBOLS, NoiseBound

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FOUND, NOISE = "found", "noise"
MEANINGS = {
    FOUND: "the share of the components that is found before any fit",
    NOISE: "the spectral norm of the noise, over the signal's",
}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """What `sweep` measured.

    Attributes
    ----------
    liftings : tuple of str
        Their names.
    dims : tuple of int
    levels : ndarray of shape (dims, ranks)
        The ranks at each dimension or, in the spiked model, the strengths.
    values : ndarray of shape (liftings, dims, ranks, seeds)
    control : ndarray of that shape, or None
        For ``"found"``: what the same rounding and boosting find in a random subspace.
    bounds : tuple
        Each lifting's `noise_bound`, or None where there is none.
    measure, model : str
    """

    liftings: tuple[str, ...]
    dims: tuple[int, ...]
    levels: np.ndarray
    values: np.ndarray
    control: np.ndarray | None
    bounds: tuple[NoiseBound | None, ...]
    measure: str
    model: str

    @property
    def level_name(self) -> str:
        """What the `levels` are."""
        return "strength" if self.model == SPIKED else "rank"

    @property
    def symbol(self) -> str:
        """Their letter."""
        return SYMBOLS[self.model]

    @cached_property
    def typical(self) -> np.ndarray:
        """The values over the seeds: the mean share, or the median noise, whose tail is long."""
        return (np.mean if self.measure == FOUND else np.median)(self.values, axis=-1)

    @cached_property
    def transitions(self) -> np.ndarray:
        """By lifting and dimension, the level at which half is found or the noise is 1, or NaN."""
        with np.errstate(divide="ignore"):
            margins = self.typical - 0.5 if self.measure == FOUND else -np.log(self.typical)
        ease = 1 if self.model == SPIKED else -1
        return np.array(
            [
                [_crossing(*row, ease) for row in zip(self.levels, own, strict=True)]
                for own in margins
            ]
        )

    @property
    def exponents(self) -> np.ndarray:
        """By lifting, the power of d that fits its `transitions`; NaN with fewer than two."""
        dims = np.log(self.dims)
        return np.array(
            [
                np.polyfit(dims[seen], np.log(own[seen]), 1)[0] if seen.sum() > 1 else math.nan
                for own, seen in zip(self.transitions, ~np.isnan(self.transitions), strict=True)
            ]
        )

    @property
    def headings(self) -> list[str]:
        """Each column of the `levels` in words: as a number, or as a power of d."""
        if (self.levels == self.levels[0]).all():
            return [f"{self.symbol} = {level:.4g}" for level in self.levels[0]]
        row = int(np.argmax(self.dims))
        powers = (f"d^{round(math.log(level, self.dims[row]), 2):g}" for level in self.levels[row])
        return [f"{self.symbol} = {power.removesuffix('^1')}" for power in powers]

    def table(self) -> Table:
        """Return the report."""
        header, rows = ["lifting", "d", *self.headings], []
        for (k, name), (row, dim) in itertools.product(
            enumerate(self.liftings), enumerate(self.dims)
        ):
            rows.append(
                [name, str(dim), *(self._cell((k, row, c)) for c in range(len(header) - 2))]
            )
        seeds = counted(self.values.shape[-1], "seed")
        average = "mean" if self.measure == FOUND else "median"
        title = [f"{MEANINGS[self.measure].capitalize()}: the {average} of {seeds}."]
        notes = ["In brackets: the control, with a random subspace in place of the lifting's."]
        notes *= self.control is not None
        if not np.isnan(self.transitions).all():
            header.append("transition")
            for cells, level in zip(rows, self.transitions.ravel(), strict=True):
                cells.append("–" if np.isnan(level) else f"{level:.3g}")
            meets = "half is found" if self.measure == FOUND else "the noise equals the signal"
            notes.append(f"transition: the {self.level_name} at which {meets}.")
        notes += filter(None, map(self._powers, self.liftings, self.exponents, self.bounds))
        return Table(header, rows, "lr", title, notes)

    def _cell(self, place: tuple[int, int, int]) -> str:
        if self.control is None:
            return f"{self.typical[place]:.3g}"
        return f"{self.typical[place]:.0%} ({self.control[place].mean():.0%})"

    def _powers(self, name: str, fitted: float, bound: NoiseBound | None) -> str:
        facts = [] if np.isnan(fitted) else [f"the transition grows as d^{fitted:.2f}"]
        if bound is not None and bound.threshold < math.inf:
            facts.append(
                f"the derived threshold is {'' if bound.exact else 'at least '}{bound.threshold}"
            )
        return f"{name}: {'; '.join(facts)}." if facts else ""

    @property
    def _columns(self) -> dict[str, list[Any]]:
        places = list(itertools.product(*map(range, self.values.shape)))
        columns = {
            "lifting": [self.liftings[place[0]] for place in places],
            "dim": [self.dims[place[1]] for place in places],
            self.level_name: [self.levels[place[1:3]].item() for place in places],
            "seed": [place[3] for place in places],
            self.measure: self.values.ravel().tolist(),
        }
        return (
            columns
            if self.control is None
            else columns | {"control": self.control.ravel().tolist()}
        )

    def to_frame(self) -> Any:
        """Return a ``pandas.DataFrame`` with a row per measurement (extra ``tables``)."""
        return import_extra("pandas", "tables", "to_frame").DataFrame(self._columns)

    def to_dict(self) -> dict[str, Any]:
        """Return the columns of `to_frame`, and each lifting's powers, fit for JSON."""
        powers = {
            name: {
                "exponent": None if np.isnan(fitted) else float(fitted),
                "threshold": bound and str(bound.threshold),
            }
            for name, fitted, bound in zip(self.liftings, self.exponents, self.bounds, strict=True)
        }
        return {"model": self.model, "measurements": self._columns, "liftings": powers}

    def plot(self) -> Figure:
        """Plot a phase diagram for each lifting, with its derived threshold (extra ``plot``).

        If there is only one dimension, or one rank for each, it is a curve for each lifting.
        """
        from tnet_algos.liftings import sweep_plots

        is_grid = min(self.levels.shape) > 1
        return sweep_plots.phase_diagrams(self) if is_grid else sweep_plots.curves(self)

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def _crossing(levels: np.ndarray, margins: np.ndarray, ease: int) -> float:
    """Return where a margin first falls below 0, from the easy end, on a logarithmic scale."""
    order = np.argsort(-ease * levels)
    pairs = itertools.pairwise(zip(np.log(levels[order]), margins[order], strict=True))
    for (easy, above), (hard, below) in pairs:
        if math.inf > above >= 0 > below:
            return math.exp(easy + (hard - easy) * above / (above - below))
    return math.nan
