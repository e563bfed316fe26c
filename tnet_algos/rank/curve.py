"""The best fit that a search has seen at each rank, and where the residual's fall ends."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tnet_algos.multistart.batches import FEW, refitted
from tnet_algos.multistart.comparison import MARGIN, SHARP
from tnet_algos.solvers.alternating import ROUND
from tnet_algos.solvers.cancellation import SUSPECT, cancellation
from tnet_algos.solvers.elimination import pruned
from tnet_algos.solvers.fit import Fit
from tnet_algos.targets.target import Target

CLEAR = 3.0  # a ratio of two gains that stands out from those in a tail
APART = SHARP**2  # and one past which the weaker are a tail, unless they come to a clear end


@dataclass(frozen=True)
class RankCurve:
    """For each rank that was fitted, the `squares` of the relative residual and the `columns`."""

    target: Target
    squares: Mapping[int, float]
    columns: Mapping[int, np.ndarray]

    @classmethod
    def of(cls, target: Target) -> RankCurve:
        """Return the curve of a search that has not begun."""
        return cls(target, {0: 1.0}, {0: Fit.empty(target).columns})

    @property
    def errors(self) -> np.ndarray:
        """The relative residuals at rank 0, 1, 2, ..., interpolated where no fit was made."""
        ranks, squares = zip(*sorted(self.squares.items()), strict=True)
        return np.sqrt(np.minimum.accumulate(np.interp(range(ranks[-1] + 1), ranks, squares)))

    @property
    def tapers(self) -> bool:
        """Whether it ends in a tail: since its last sharp drop, each takes less of the rest."""
        logs, drops = np.log(self.errors + np.finfo(float).tiny), self.drops
        first, last = 1 + int(np.flatnonzero(drops > SHARP).max(initial=0)), len(logs) - 1
        half = (last - first) // 2
        return half > 1 and logs[first] - logs[first + half] > MARGIN * (
            logs[last - half] - logs[last]
        )

    @property
    def share_apart(self) -> float:
        """The last fall in the residual's logarithm, if it is far behind an elbow; or else 0."""
        is_behind = self.drops[1:].max(initial=0) > APART and self.errors[-1] > 0
        return math.log(self.errors[-2] / self.errors[-1]) if is_behind else 0.0

    @property
    def has_cancelled(self) -> bool:
        """Whether some rank's fit is degenerate, which tells of structure that is not CP's."""
        model = self.target.model
        return any(cancellation(model, c).max(initial=0) > SUSPECT for c in self.columns.values())

    @property
    def drops(self) -> np.ndarray:
        """The drops in the gains of its components."""
        return drops_in(-np.diff(self.errors**2))

    def with_fit(self, fit: Fit) -> RankCurve:
        """Return the curve, lowered if the fit is better."""
        if fit.rank in self.columns and self.squares[fit.rank] <= fit.error**2:
            return self
        squares = {**self.squares, fit.rank: fit.error**2}
        return RankCurve(self.target, squares, {**self.columns, fit.rank: fit.columns})

    def filled_in(self, fit: Fit) -> RankCurve:
        """Return the curve with a fit, and brief refits of some ranks that it has skipped."""
        curve, stride = self.with_fit(fit), math.ceil(fit.rank / FEW)
        for rank in range(fit.rank - 1, max(self.columns), -stride or -1):
            columns = pruned(self.target.model, fit.columns, rank)
            (fit,) = refitted([self.target], columns[None, None], ROUND)
            curve = curve.with_fit(fit)
        return curve

    def fit_at(self, rank: int) -> Fit:
        """Return the fit of a rank; if none was made, the best columns of the next higher one."""
        columns = self.columns[min(each for each in self.columns if each >= rank)]
        return Fit.of(self.target, pruned(self.target.model, columns, rank))

    def elbow(self, least: int, most: int, must_cut: bool) -> int:
        """Return the rank between two whose component gains far more than any after it.

        That is the last sharp drop in the gains, or else the largest if it is clear. With neither,
        it is `most`; or if one `must_cut`, the rank where the curve bends most (Cattell's scree).
        """
        drops = self.drops[least - 1 : most]
        if drops.max() > CLEAR:
            return least + int(np.flatnonzero(drops >= min(drops.max(), SHARP))[-1])
        return (
            least + int(np.diff(self.errors**2, 2)[least - 1 : most].argmax()) if must_cut else most
        )


def drops_in(gains: np.ndarray) -> np.ndarray:
    """Return each component's gain over the largest after it; the last has 0."""
    later = np.r_[np.maximum.accumulate(gains[::-1])[::-1][1:], np.inf]
    return gains / np.maximum(later, np.finfo(float).eps)
