"""Wide fits, for many components of like weight.

Those pass for noise one by one until most of them are fitted, so they must be sought together. Even
before that, they make the slices of a residual more alike than noise would.
"""

import math
from collections.abc import Callable

import numpy as np

from tnet_algos.multistart.agreement import has_stalled
from tnet_algos.multistart.answer import Growth
from tnet_algos.multistart.rank_curve import SHARP, RankCurve, drops_in
from tnet_algos.multistart.rounds import ROUGHLY_ISOTROPIC, refill, whitened
from tnet_algos.multistart.significance import (
    CLOSE,
    GAP,
    MARGIN,
    chance_gain,
    evidence_for,
    fit_to_draw,
    freedom,
    is_conclusive,
    most_components,
)
from tnet_algos.multistart.task import Task
from tnet_algos.solvers.conditioning import undetermined
from tnet_algos.solvers.elimination import eliminations
from tnet_algos.solvers.fit import EXACT, Fit
from tnet_algos.solvers.penalised import GLANCE
from tnet_algos.solvers.progress import Search, Significant, Step
from tnet_algos.solvers.rank_one import best_rank_one
from tnet_algos.targets.dense import CHEAP_GRAM, Dense, Masked
from tnet_algos.targets.frames import Frame
from tnet_algos.targets.noise import EntryNoise, SamplingNoise
from tnet_algos.targets.target import Target

# A round that takes a fit towards a wanted rank.
Widen = Callable[[Fit, int], Search[Fit]]


def hidden_structure(task: Task, fit: Fit) -> float:
    """Return about Σ w⁴ over the components in the residual, or 0 if it is like a draw of noise.

    The measure is the sum of squares off the diagonal of the unfoldings' Gram matrices.
    """
    noise, residual = task.noise, fit.residual
    if isinstance(noise, EntryNoise):
        residual = noise.as_measured(residual)
        draw: Target = noise.draw(residual, math.inf, task.rng)
        # The ratio of two sums of m squares has a standard deviation of 2 / √m. Allow two.
        squares = sum(
            math.comb(residual.model.dims[f], 2) for f in residual.model.short_factors(CHEAP_GRAM)
        )
        allowed = (CLOSE + 4 / math.sqrt(squares or 1)) / freedom(residual, fit.rank) ** 2
    elif isinstance(noise, SamplingNoise) and isinstance(residual, Dense):
        draw, allowed = fit_to_draw(fit, noise.draw(task.rng)).residual, MARGIN
        # Sphering evens the Gram matrix out, but these draws also know the noise's size.
        if (excess := residual.norm**2 - MARGIN * draw.norm**2) > 0:
            return excess**2 / residual.model.side
    else:
        return 0.0
    assert isinstance(residual, Dense | Masked) and isinstance(draw, Dense | Masked)
    return max(residual.slice_correlation - allowed * draw.slice_correlation, 0.0)


def wide_rank(fit: Fit) -> int:
    """Return the rank of the next wide fit. At first it leaves half of the entries to the test."""
    model = fit.target.model
    half = fit.target.free_entries // (2 * model.parameters)
    return max(min(max(2 * model.side, fit.rank + model.side), half), fit.rank * 3 // 2 + 1)


def widened(task: Task, fit: Fit, wanted: int, plain: bool = False) -> Search[Fit]:
    """Return the fit after a round with random columns, in whitened coordinates unless `plain`."""
    frame = Frame.identity(task.target)
    if not plain:
        yield Step("whiten")
        frame = whitened(task, ROUGHLY_ISOTROPIC, None, 3 * wanted)
    return (yield from refill(task, frame, fit, wanted))


def resolved(task: Task, fit: Fit, curve: RankCurve, widen: Widen | None) -> Search[Growth | None]:
    """Return the fit that wide rounds lead to, if it ends in a component that clearly counts.

    Nothing is kept otherwise: far too many columns make even noise look like components.
    """
    # Behind an elbow, alike slices mostly mean noise that is not independent, so a glance will do.
    is_glance = task.tol.auto and curve.has_elbow and widen is None
    model, wide, share = task.target.model, fit, 0.0
    while wide.rank < most_components(task):
        previous, wanted = wide, min(wide_rank(wide), most_components(task))
        if is_glance:
            wide = yield from refill(task, Frame.identity(task.target), wide, wanted, GLANCE)
        else:
            wide = yield from (widen(wide, wanted) if widen else widened(task, wide, wanted))
        if wide.exact:
            is_wanted = is_conclusive(task, wide) or not task.tol.inexact
            return Growth(wide, curve.with_eliminations(wide)) if is_wanted else None
        yield Step("test")
        own, chance = curve.with_eliminations(wide), chance_gain(task, wide)
        if not (task.tol.inexact or has_stalled(wide, previous)):
            following = model.weights(best_rank_one(wide.residual, task.rng))[0] ** 2
            if following > MARGIN * chance:
                continue
        gains = [step.gain for step in eliminations(model, wide.columns)][::-1]
        drops = drops_in(np.r_[gains, chance])[fit.rank :]
        if drops.max(initial=0) > (GAP if is_glance else MARGIN):
            part = own.refitted(wide, fit.rank + int(drops.argmax()) + 1)
            last = evidence_for(task, own.refitted(part, part.rank - 1), part)
            # A slice that is far noisier than the others is a sum of components too, in many ways.
            if (
                last.ratio > MARGIN**2
                and 2 * len(undetermined(part, last.chance / SHARP, task.rng)) < part.rank
            ):
                yield Significant(part.columns)
                return Growth(part, own.with_fit(part), last)
        if is_glance or wide.rank <= previous.rank:
            break
        # Towards the end of the components each takes more of what is left; in a tail, less.
        earlier, share = (
            share,
            math.log(previous.error / max(wide.error, EXACT)) / (wide.rank - previous.rank),
        )
        if task.tol.auto and (earlier > MARGIN * share or own.tapers()):
            break
        # Columns in bulk gain more than one does on noise, so a round must do better than that.
        needed = 1 if hidden_structure(task, wide) else MARGIN**2
        if evidence_for(task, previous, wide, most_draws=1).ratio < needed:
            break
    return None
