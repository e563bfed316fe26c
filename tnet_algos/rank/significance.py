"""The one test: a component counts if it gains more than one would on noise alone.

Its gain is the fall in the squared residual when it is added and all are refitted. What noise would
give is found by doing the same on draws of the target's own noise. See docs/measured.md.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tnet_algos.multistart.batches import refitted
from tnet_algos.multistart.comparison import MARGIN
from tnet_algos.multistart.task import Task
from tnet_algos.solvers.alternating import MOST_SWEEPS
from tnet_algos.solvers.fit import EXACT, Fit
from tnet_algos.solvers.rank_one import rank_one_fits
from tnet_algos.targets.noise import EntryNoise, SamplingNoise
from tnet_algos.targets.target import Target

CLOSE = 1.2  # a ratio within this factor of the margin is a close call
MOST_DRAWS = 12
_BATCH_ENTRIES = 2**22  # of the draws that are held at once


class Evidence(NamedTuple):
    """What a component `gain`s, and the most that one gained by `chance`."""

    gain: float
    chance: float

    @property
    def ratio(self) -> float:
        """The gain as a multiple of chance."""
        return self.gain / self.chance

    @property
    def margins(self) -> float:
        """The gain as a multiple of what is needed."""
        return self.ratio / MARGIN

    @property
    def is_significant(self) -> bool:
        """Whether the component counts."""
        return self.ratio > MARGIN

    @property
    def is_close(self) -> bool:
        """Whether other draws, or other data like these, could well decide otherwise."""
        return MARGIN / CLOSE < self.ratio < MARGIN * CLOSE


def evidence_for(task: Task, smaller: Fit, larger: Fit) -> Evidence:
    """Return the evidence for each of the components that `larger` has more than `smaller`.

    Draws come in ever larger batches. More of them can only lower the ratio, and seldom by more
    than their number's root, so they stop once that could not change the verdict.
    """
    gain = (smaller.loss - larger.loss) / max(larger.rank - smaller.rank, 1)
    evidence, noise = Evidence(gain, (EXACT * task.target.norm) ** 2), task.noise
    if noise is None:
        return evidence
    if larger.error <= EXACT and isinstance(noise, EntryNoise):
        # No residual is left to draw from, and enough components fit noise exactly too.
        return Evidence(gain, math.inf) if is_saturated(larger) else evidence
    # The gain on a draw of samples varies much; for a saturated fit it is that of very few entries.
    made, surely = 0, 1
    if isinstance(noise, SamplingNoise) and gain > 0:
        surely = 3 * MOST_DRAWS if is_saturated(larger) else MOST_DRAWS // 3
    most_at_once = max(_BATCH_ENTRIES // math.prod(task.target.model.shape), 1)
    while made < surely or (
        made < MOST_DRAWS
        and 1 < evidence.ratio * CLOSE / MARGIN < CLOSE**2 * (MOST_DRAWS / made) ** 0.5
    ):
        count = min(max(3 * made, surely), max(MOST_DRAWS, surely) - made, most_at_once)
        if isinstance(noise, SamplingNoise):
            chance = _sampling_chance(noise, smaller, count, task.rng)
        else:
            chance = _entry_chance(noise, smaller, larger, count, task.rng)
        evidence, made = Evidence(gain, max(evidence.chance, chance)), made + count
    return evidence


def fits_to_draws(
    columns: np.ndarray, draws: Sequence[Target], sweeps: int = MOST_SWEEPS
) -> list[Fit]:
    """Return the fits to tensors that are exactly these components plus a draw of noise."""
    targets = [draw.minus(draw.model.weighted(columns, -1.0)) for draw in draws]
    return refitted(targets, np.array([[columns]] * len(draws)), sweeps)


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


def freedom(target: Target, rank: int) -> float:
    """Return the share of the known entries that so many components' parameters leave free."""
    entries = target.free_entries
    return max(1 - target.model.free_parameters(rank) / entries, 1 / entries)


def _sampling_chance(noise: SamplingNoise, fit: Fit, count: int, rng: np.random.Generator) -> float:
    """Return the best gain on some draws. The components absorb most of each, and are refitted."""
    nulls = fits_to_draws(fit.columns, [noise.draw(rng) for _ in range(count)])
    strongest, model = rank_one_fits([each.residual for each in nulls], rng), fit.target.model
    starts = [[np.hstack([n.columns, strongest.columns(model, k)])] for k, n in enumerate(nulls)]
    larger = refitted([each.target for each in nulls], np.array(starts))
    return max(noise.floor, *(a.loss - b.loss for a, b in zip(nulls, larger, strict=True)))


def _entry_chance(
    noise: EntryNoise, smaller: Fit, larger: Fit, count: int, rng: np.random.Generator
) -> float:
    """Return the best gain on some draws of the smaller fit's residual."""
    measured, left = noise.as_measured(smaller.residual), larger.residual.norm**2
    before, after = (freedom(measured, fit.rank) for fit in (smaller, larger))
    # Random signs do not disturb a lone entry, so none may outweigh all the noise together.
    draws = [noise.draw(measured, math.sqrt(left / after), rng) for _ in range(count)]
    unexplained = max(float(rank_one_fits(draws, rng).losses.min()), EXACT)
    # A real component in the residual would pass for more noise, so only the odds carry over.
    return left * (1 - unexplained) / unexplained / (before * after)
