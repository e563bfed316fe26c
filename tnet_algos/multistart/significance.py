"""The one test: a component counts if it gains more than one would on noise alone.

Its gain is the fall in the squared residual when it is added and all are refitted. What noise would
give is found by doing the same on draws of the target's own noise. See docs/measured.md.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tnet_algos.multistart.task import Task
from tnet_algos.solvers.fit import EXACT, Fit
from tnet_algos.solvers.newton import gauss_newton
from tnet_algos.solvers.rank_one import best_rank_one
from tnet_algos.targets.noise import EntryNoise, SamplingNoise
from tnet_algos.targets.target import Target

# Times the best gain on any draw. On ordinary data, spurious components seldom reach it, and those
# that the data determine seldom fall short.
MARGIN = 1.5
CLOSE = 1.2  # a ratio within this factor of the margin is a close call
GAP = 4.0  # a ratio of two gains that sets them clearly apart
FEW_DRAWS, MOST_DRAWS = 3, 12  # for a first look, and for a verdict


class Evidence(NamedTuple):
    """What a component `gain`s, and the most that one gained by `chance`."""

    gain: float
    chance: float

    @property
    def ratio(self) -> float:
        """The one over the other."""
        return self.gain / self.chance

    @property
    def is_significant(self) -> bool:
        """Whether the component counts."""
        return self.ratio > MARGIN

    @property
    def is_close(self) -> bool:
        """Whether other draws, or other data like these, could well decide otherwise."""
        return MARGIN / CLOSE < self.ratio < MARGIN * CLOSE


def evidence_for(task: Task, smaller: Fit, larger: Fit, most_draws: int = MOST_DRAWS) -> Evidence:
    """Return the evidence for each of the components that `larger` has more than `smaller`."""
    gain = (smaller.loss - larger.loss) / max(larger.rank - smaller.rank, 1)
    round_off = (EXACT * task.target.norm) ** 2
    if task.noise is None:
        return Evidence(gain, round_off)
    if larger.error <= EXACT and isinstance(task.noise, EntryNoise):
        # No residual is left to draw from, and enough components fit noise exactly too.
        return Evidence(gain, math.inf if is_saturated(larger) else round_off)
    chances = []
    if isinstance(task.noise, SamplingNoise) and gain > 0 and is_saturated(larger):
        # The gain on a draw is then that of very few entries, and varies too much to stop early.
        chances = list(itertools.islice(_chance_gains(task, smaller, larger), MOST_DRAWS))
        return Evidence(gain, max(*chances, round_off))
    for chance in itertools.islice(_chance_gains(task, smaller, larger), most_draws):
        chances.append(max(chance, round_off))
        evidence = Evidence(gain, max(chances))
        # More draws can only lower the ratio: seldom by more than their number, or than the square
        # of the spread among a few.
        room = most_draws / len(chances)
        if len(chances) >= FEW_DRAWS:
            room = min(room, CLOSE * (max(chances) / min(chances)) ** 2)
        if not MARGIN / CLOSE < evidence.ratio < MARGIN * room:
            break
    return evidence


def chance_gain(task: Task, fit: Fit) -> float:
    """Return what one more component would gain if the fit left only noise, from one draw."""
    if fit.error <= EXACT:
        return (EXACT * task.target.norm) ** 2
    return evidence_for(task, fit, fit, most_draws=1).chance


def fit_to_draw(fit: Fit, draw: Target) -> Fit:
    """Return the fit to a tensor that is exactly these components plus a draw of noise."""
    opposite = fit.target.model.weighted(fit.columns, -1.0)
    return gauss_newton(draw.minus(opposite), fit.columns)


def most_unique(target: Target) -> int:
    """Return the rank up to which generic components are determined by the known entries."""
    model = target.model
    if target.free_entries == model.free_entries:
        return model.highest_unique_rank
    return max(1, min(model.highest_unique_rank, (target.free_entries - 1) // model.parameters))


def is_saturated(fit: Fit) -> bool:
    """Tell whether so many components could fit any tensor in the span of this one."""
    target = fit.target
    is_full = target.model.free_parameters(fit.rank) >= target.free_entries
    return is_full or (fit.rank > most_unique(target) and not target.model.constraints.fixed)


def is_conclusive(task: Task, fit: Fit) -> bool:
    """Tell whether a fit is exact, with too few components for noise to have been fitted too."""
    # The moment of a few rows is exactly their sum, so samples are always tested.
    needs_test = isinstance(task.noise, SamplingNoise)
    return fit.exact and fit.rank <= most_unique(task.target) and not needs_test


def most_components(task: Task) -> int:
    """Return the rank past which a fit is not grown."""
    return most_unique(task.target) if task.tol.auto else task.target.model.sufficient_rank


def freedom(target: Target, rank: int) -> float:
    """Return the share of the known entries that so many components' parameters leave free."""
    entries = target.free_entries
    return max(1 - target.model.free_parameters(rank) / entries, 1 / entries)


def _chance_gains(task: Task, smaller: Fit, larger: Fit) -> Iterator[float]:
    """Yield, for one draw after another, what a component gains if `smaller` is the truth."""
    noise, rng = task.noise, task.rng
    while isinstance(noise, SamplingNoise):
        # The components absorb most of a sampling error, so they are fitted to each draw too.
        null = fit_to_draw(smaller, noise.draw(rng))
        columns = np.hstack([null.columns, best_rank_one(null.residual, rng)])
        yield max(null.loss - gauss_newton(null.target, columns).loss, noise.floor)
    assert isinstance(noise, EntryNoise)
    measured, left = noise.as_measured(smaller.residual), larger.residual.norm**2
    before, after = (freedom(measured, fit.rank) for fit in (smaller, larger))
    while True:
        # Random signs do not disturb a lone entry, so none may outweigh all the noise together.
        draw = noise.draw(measured, math.sqrt(left / after), rng)
        gain = draw.model.weights(best_rank_one(draw, rng))[0] ** 2
        # A real component in the residual would pass for more noise, so only the odds carry over.
        odds = gain / max(draw.norm**2 - gain, EXACT * gain, 1e-300)
        yield left * odds / (before * after)
