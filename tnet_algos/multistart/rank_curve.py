"""The least residual that a search has seen at each rank, and where its fall ends."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tnet_algos.multistart.significance import GAP, MARGIN
from tnet_algos.solvers.elimination import eliminations, pruned
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.newton import gauss_newton
from tnet_algos.targets.target import Target

SHARP = GAP**2  # within a tail, one gain is seldom more than six times the next
LONG_TAIL = 16  # components, after which a trend in their gains is taken to go on


def drops_in(gains: np.ndarray) -> np.ndarray:
    """Return each gain but the last, over the largest that follows it; 0 if none is positive."""
    later = np.maximum.accumulate(gains[::-1])[::-1][1:]
    return gains[:-1] / np.where(later > 0, later, np.inf)


class Drop(NamedTuple):
    """The component at `rank` gains `factor` times as much as any after it."""

    rank: int
    factor: float


@dataclass(frozen=True)
class RankCurve:
    """The `squares` of the relative residual at rank 0, 1, ..., and the `columns` of some."""

    squares: np.ndarray
    columns: Mapping[int, np.ndarray]

    @classmethod
    def of(cls, target: Target) -> RankCurve:
        """Return the curve of a search that has not begun."""
        return cls(np.ones(1), {0: Fit.empty(target).columns})

    @property
    def errors(self) -> tuple[float, ...]:
        """The relative residuals."""
        return tuple(np.sqrt(self.squares).tolist())

    def with_fit(self, fit: Fit) -> RankCurve:
        """Return the curve, lowered where the fit is better."""
        curve = self._lowered(np.r_[np.ones(fit.rank), fit.error**2])
        if curve.squares[fit.rank] < fit.error**2:
            return curve
        return replace(curve, columns={**self.columns, fit.rank: fit.columns})

    def with_eliminations(self, fit: Fit) -> RankCurve:
        """Return the same, lowered too by what is left as the fit's components are dropped."""
        gains = [step.gain for step in eliminations(fit.target.model, fit.columns)]
        squares = fit.error**2 + np.cumsum([0, *gains]) / fit.target.norm**2
        return self.with_fit(fit)._lowered(squares[::-1])

    def _lowered(self, squares: np.ndarray) -> RankCurve:
        both = np.ones(max(len(squares), len(self.squares)))
        for each in (squares, self.squares):
            both[: len(each)] = np.minimum(both[: len(each)], each)
        both[0] = 1
        return replace(self, squares=np.minimum.accumulate(both))

    def refitted(self, fit: Fit, rank: int) -> Fit:
        """Return the better of two fits of a lower rank: from a fit's columns, and the one seen."""
        smaller = gauss_newton(fit.target, pruned(fit.target.model, fit.columns, rank))
        if rank in self.columns and self.squares[rank] < smaller.error**2:
            seen = Fit.of(fit.target, self.columns[rank])
            return seen if seen.loss < smaller.loss else smaller
        return smaller

    def last_sharp_drop(self, most: int | None = None) -> Drop | None:
        """Return the last rank, up to `most`, whose component gains far more than any after it."""
        drops = drops_in(-np.diff(self.squares))[:most]
        sharp = np.flatnonzero(drops > SHARP)
        return Drop(int(sharp[-1]) + 1, float(drops[sharp[-1]])) if len(sharp) else None

    @property
    def has_elbow(self) -> bool:
        """Whether the gains drop sharply, and not only after the first component: the mean."""
        return (drop := self.last_sharp_drop()) is not None and drop.rank > 1

    def clearest_drop(self, most: int) -> Drop:
        """Return the last sharp drop up to a rank, or else the largest."""
        drops = drops_in(-np.diff(self.squares))[:most]
        return self.last_sharp_drop(most) or Drop(int(drops.argmax()) + 1, float(drops.max()))

    def tapers(self, shortest: int = LONG_TAIL) -> bool:
        """Tell whether the curve ends in a long tail, which takes ever less of what is left."""
        first, last = (self.last_sharp_drop() or Drop(1, 1)).rank, len(self.squares) - 1
        if last - first < max(shortest, first):
            return False
        logs = np.log(self.squares[[first, (first + last) // 2, last]] + 1e-300)
        return bool(logs[0] - logs[1] > MARGIN * (logs[1] - logs[2]))

    def share(self, rank: int) -> float:
        """Return the share of the squared residual before it that the component at a rank takes."""
        return float(1 - self.squares[rank] / max(self.squares[rank - 1], 1e-300))
