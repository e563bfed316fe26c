"""Wide fits, for many components of like weight, and pruning them by the test.

Such components pass for noise one by one until most are fitted, so they must be sought together.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from tnet_algos.multistart.batches import refitted
from tnet_algos.multistart.comparison import MARGIN, SHARP, has_stalled, merit
from tnet_algos.multistart.rounds import ROUGHLY_ISOTROPIC, penalised_round, whitened
from tnet_algos.multistart.task import Task
from tnet_algos.rank.curve import CLEAR, drops_in
from tnet_algos.rank.hidden_structure import hidden_structure
from tnet_algos.rank.significance import Evidence, evidence_for, freedom, most_unique
from tnet_algos.solvers.elimination import count_above, eliminations, pruned
from tnet_algos.solvers.fit import EXACT, Fit
from tnet_algos.solvers.newton import levenberg_marquardt
from tnet_algos.solvers.progress import Search, Step
from tnet_algos.solvers.rank_one import best_rank_one
from tnet_algos.targets.frames import Frame

# A round that takes a fit towards a wanted rank.
Widen = Callable[[Fit, int], Search[Fit]]

SMALL = 1000  # entries, among which too few are left over to see many components before a fit
_LEAST_FREEDOM = 0.15  # the share of the entries that a fit must leave for its noise to be drawn
_CHEAP_ROUND = 2**22  # entries times a side


def hidden_count(task: Task, fit: Fit) -> float:
    """Return about how many components as strong as its strongest the residual holds, or 0."""
    if not (hidden := hidden_structure(task, fit)):
        return 0.0
    strongest = task.target.model.weights(best_rank_one(fit.residual, task.rng))[0] ** 4
    return hidden / strongest if CLEAR * hidden > strongest > 0 else 0.0


def highest_rank(task: Task) -> int:
    """Return the rank past which a fit is not grown."""
    return most_unique(task.target) if task.policy.auto else task.target.model.sufficient_rank


def wide_fit(
    task: Task, fit: Fit, hidden: float, widen: Widen | None = None, share: float = 0.0
) -> Search[tuple[Fit, Fit]]:
    """Return the fit after ever wider rounds: exact, or where only noise or a tail is left.

    With it comes the one to test: the last that the ceiling needs, or that left noise to be seen,
    or the part before a tail. If the fit may be in a tail already, `share` is the fall in the
    residual's logarithm that its last component gave, and a narrow round tells.
    """
    target, model, policy = task.target, task.target.model, task.policy
    is_small, start, tested = target.free_entries < SMALL, fit, fit
    hidden = min(hidden, model.side) if share else hidden
    is_cheap = is_small or (policy.may_be_exact and target.free_entries * model.side < _CHEAP_ROUND)
    step = max(2 * hidden, 2 * model.side * (is_cheap or widen is not None))
    while fit.rank < highest_rank(task) and not policy.is_met(fit.error):
        # At first, half of the entries are left to the test.
        half = target.free_entries // (2 * model.parameters)
        wanted = max(min(int(max(fit.rank + step, 2 * fit.rank)), half), fit.rank * 3 // 2 + 1)
        previous, step = fit, 0
        fit = yield from (widen or partial(_random_round, task))(
            fit, min(wanted, highest_rank(task))
        )
        if has_stalled(fit, previous) and not fit.exact:
            fit = min(fit, previous, key=merit)
            break
        if freedom(target, fit.rank) > _LEAST_FREEDOM or previous.error > policy.ceiling:
            tested = fit
        if fit.error > policy.ceiling or (is_small and policy.may_be_exact) or fit.exact:
            continue
        # Towards the end of the components each takes more of what is left; in a tail, less.
        added = max(fit.rank - previous.rank, 1)
        earlier, share = share, math.log(previous.error / max(fit.error, EXACT)) / added
        yield Step("test")
        goes_on = (
            evidence_for(task, previous, fit).is_significant
            if is_small
            else _leaves_structure(task, fit)
        )
        if (tapers := earlier > MARGIN * share) and (rank := _last_elbow(fit)):
            # Pruning a tail is slow, and ends at no clear component.
            head = narrowed(fit, rank) if rank > start.rank else start
            if (goes_on or head is not start) and head.error <= policy.ceiling:
                return fit, head
        if tapers or not goes_on:
            break
    return fit, tested if tested.rank else fit


def _last_elbow(fit: Fit) -> int:
    """Return the rank at the last sharp drop in the gains, or 0. The first takes the mean."""
    gains = np.array([step.gain for step in eliminations(fit.target.model, fit.columns)])
    ranks = 1 + np.flatnonzero(drops_in(gains[::-1]) > SHARP)
    return int(ranks[ranks > 1].max(initial=0))


def _random_round(task: Task, fit: Fit, wanted: int) -> Search[Fit]:
    """Return the fit after a round with random columns, in whitened coordinates."""
    yield Step("whiten")
    wider = yield from penalised_round(task, whitened(task, ROUGHLY_ISOTROPIC, wanted), fit, wanted)
    if not wider.exact and has_stalled(wider, fit):  # what it lacks may be what whitening has lost
        wider = yield from penalised_round(task, Frame.identity(task.target), fit, wanted)
    return wider


def _leaves_structure(task: Task, fit: Fit) -> bool:
    gain = task.target.model.weights(best_rank_one(fit.residual, task.rng))[0] ** 2
    return gain > MARGIN * evidence_for(task, fit, fit).chance or hidden_count(task, fit) > 0


def narrowed(fit: Fit, rank: int) -> Fit:
    """Return the fit of a lower rank, from the components that the others replace least."""
    (smaller,) = refitted([fit.target], pruned(fit.target.model, fit.columns, rank)[None, None])
    return levenberg_marquardt(fit.target, smaller.columns)


def significant_part(task: Task, fit: Fit, least: int = 0) -> tuple[Fit, Evidence | None]:
    """Return a fit less the components that the others can replace, and the test of its last.

    The `least` rank is kept, and so are the components that the policy's ceiling needs.
    """
    model, last = task.target.model, None
    # What gains little even while the others are held still is likely to go, and is tried at once.
    faint = MARGIN * min(evidence_for(task, fit, fit).chance, fit.residual.norm**2)
    stride = max(fit.rank - count_above(model, fit.columns, faint), 1)
    while stride := min(stride, fit.rank - least):
        smaller = narrowed(fit, fit.rank - stride)
        last = evidence_for(task, smaller, fit)
        if last.is_significant or smaller.error > task.policy.ceiling:
            stride //= 2
        else:
            fit, stride, last = smaller, max(min(2 * stride, smaller.rank // 4), 1), None
    return fit, last
