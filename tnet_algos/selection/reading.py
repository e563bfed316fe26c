"""Reading the rank from how the residual falls as components are added.

Components that only fit noise each gain about as much as the next, whether or not the noise is
white. So the rank is where the gains drop to such a plateau.
"""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from tnet_algos.selection.noise import CHANCE, SIGNIFICANT, freedom, is_white, strength
from tnet_algos.targets.target import Target

GAP = 4.0  # the ratio of gains that makes a gap; within sampling error they seldom pass 3

_LEAST_FREEDOM = 3  # components' worth, without which a plateau cannot be seen
_ABOVE_PLATEAU = 1.5


@dataclass(frozen=True)
class Reading:
    """The `columns` of a fit that stand above the noise, and its `residuals` at rank 0, 1, ...

    `gap` says that the gains drop sharply there, and `white` that white noise is all that is left.
    """

    columns: np.ndarray
    residuals: np.ndarray
    gap: bool
    white: bool

    @property
    def rank(self) -> int:
        """The number of those columns."""
        return int(self.columns.shape[1])

    @property
    def marked(self) -> bool:
        """Whether the data mark this rank. If not, it is only where the gains drop most."""
        return self.gap or self.white


def read_rank(
    target: Target,
    columns: np.ndarray,
    rest: Target,
    next_gain: float,
    refuted: Collection[int] = (),
) -> Reading:
    """Find where a fit's components turn from signal to noise, but not at a `refuted` rank.

    They leave `rest`, whose squared norm one more component would lower by `next_gain`.
    """
    own = target.model.weights(columns)
    steps = list(eliminations(target, columns))[::-1]
    # The rest lies in the room that the fit leaves, and the others could turn to help a newcomer.
    room = max(freedom(target, len(own)), 1) / target.free_entries
    gains = np.array([gain for gain, _ in steps] + [next_gain / room])
    left = rest.norm**2 + np.r_[np.cumsum(gains[-2::-1])[::-1], 0]
    ranks = [
        r
        for r in range(1, len(left))
        if freedom(target, r) >= _LEAST_FREEDOM * target.model.parameters
    ]
    strengths = {r: strength(target, r, left[r - 1], left[r]) for r in ranks}
    kept = [weights for _, weights in steps] + [own]

    def drop(rank: int) -> float:
        # A column that has taken on the weight of many others is their mean, and no component.
        if strengths[rank] < SIGNIFICANT or (np.abs(kept[rank]) > GAP * own).any():
            return 0.0
        chance = CHANCE * target.model.parameters * left[rank] / freedom(target, rank)
        return float(gains[rank - 1] / max(gains[rank:].max(), chance, 1e-300))

    def first(rank: int) -> np.ndarray:
        return _reweighted(target, columns, kept[rank])

    drops = {rank: 0.0 if rank in refuted else drop(rank) for rank in ranks}
    gaps = [rank for rank in ranks if drops[rank] > GAP]
    # Heavy-tailed noise has small gaps of its own, which count for nothing after a huge one.
    wide = [rank for rank in gaps if drops[rank] ** 3 > max(drops.values())]
    fading = _last_above_plateau(list(strengths.values()))
    residuals = np.sqrt(left) / target.norm
    for rank in sorted({*wide[-1:], *gaps[-1:]} if wide else {fading} - {0}):
        # The rest of a white noise holds no component that gains much more than chance.
        quiet = (
            strength(target, rank + 1, left[rank], left[rank] - gains[rank:].max()) < SIGNIFICANT
        )
        if (
            drops[rank]
            and quiet
            and is_white(rest if rank == len(own) else target.minus(first(rank)))
        ):
            return Reading(first(rank), residuals, rank in gaps, white=True)
    sharpest = max(range(1, fading + 1), key=drops.__getitem__, default=0)
    return Reading(first(max(wide, default=sharpest)), residuals, bool(wide), white=False)


def _last_above_plateau(strengths: list[float]) -> int:
    """Return the last rank that stands out from the weaker half, where no gap marks the end."""
    plateau = float(np.median(strengths[len(strengths) // 2 :] or [0]))
    # The last columns of an overfit lean on each other, and seem stronger than they are.
    trusted = strengths[: len(strengths) - len(strengths) // 5]
    least = max(SIGNIFICANT, _ABOVE_PLATEAU * plateau)
    return max((rank for rank, s in enumerate(trusted, start=1) if s > least), default=0)


def significant_count(target: Target, columns: np.ndarray, residual: float) -> int:
    """Return how many components are left once those that gain no more than chance are dropped."""
    count, left = columns.shape[1], (residual * target.norm) ** 2
    for gain, _ in eliminations(target, columns):
        if (
            strength(target, min(count, target.model.highest_unique_rank - 1), left + gain, left)
            > SIGNIFICANT
            or gain > 100 * left
        ):
            break
        count, left = count - 1, left + gain
    return count


def stands_clear(target: Target, columns: np.ndarray, rest: Target) -> bool:
    """Tell whether every component gains far more than any that their `rest` could hold."""
    if target.model.has_close_pair(columns):
        return False  # either could stand in for both, by turning a little
    least = next(eliminations(target, columns), (0.0, None))[0] / GAP
    return least > rest.norm**2 or least > rest.heaviest**2


def pruned(target: Target, columns: np.ndarray, count: int | None) -> np.ndarray:
    """Return the `count` most useful columns, with the weights that suit them alone."""
    if count is None or count >= columns.shape[1]:
        return columns
    steps = itertools.islice(eliminations(target, columns), columns.shape[1] - count - 1, None)
    return _reweighted(target, columns, next(steps)[1])


def _reweighted(target: Target, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return target.model.weighted(target.model.directions(columns), weights)[:, weights != 0]


def eliminations(target: Target, columns: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """Drop the least useful component, again and again; yield what it gained, and the weights.

    The directions stay as they are, so this is backward elimination in a linear regression.
    """
    model = target.model
    weights, overlaps = model.weights(columns), model.overlaps(model.directions(columns))
    inverse = np.linalg.inv(overlaps + 1e-10 * np.eye(len(weights)))
    gone = np.zeros(len(weights), bool)
    for _ in range(len(weights)):
        # The diagonal is at least 1 but for round-off, which dependent columns magnify.
        gains = np.where(gone, np.inf, weights**2 / np.maximum(inverse.diagonal(), 1))
        place = int(gains.argmin())
        shares = inverse[place] / max(inverse[place, place], 1)
        gone[place] = True
        weights = np.where(gone, 0, weights - weights[place] * shares)
        yield float(gains[place]), weights
        inverse -= np.outer(shares, inverse[place])
