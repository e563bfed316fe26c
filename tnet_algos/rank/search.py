"""Finding the rank: grow a fit while the test allows, cut off any tail, and fit that rank anew."""

from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from tnet_algos.multistart.batches import FEW, with_one_more
from tnet_algos.multistart.comparison import MARGIN, SHARP, same_minimum
from tnet_algos.multistart.rounds import settled
from tnet_algos.multistart.starts import best_of_starts
from tnet_algos.multistart.task import Task
from tnet_algos.rank.answer import Answer
from tnet_algos.rank.curve import APART, CLEAR, RankCurve
from tnet_algos.rank.significance import Evidence, evidence_for, is_conclusive
from tnet_algos.rank.wide_fits import (
    SMALL,
    Widen,
    hidden_count,
    highest_rank,
    narrowed,
    significant_part,
    wide_fit,
)
from tnet_algos.solvers.conditioning import undetermined
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.progress import Found, Search, Significant, Step

_LEAST_SPARE = 3  # components' worth of entries, without which noise cannot be seen


class _Growth(NamedTuple):
    """A `fit` with the tests of its `last` component and the `next`, and the `curve` so far.

    It `is_endless` if it was given up in a tail. An `exact` fit may have been met on the way.
    """

    fit: Fit
    curve: RankCurve
    last: Evidence | None = None
    next: Evidence | None = None
    is_endless: bool = False
    exact: Fit | None = None


def direct_rank(task: Task, first: Fit | None = None) -> Search[Answer]:
    """Return the direct method's answer where no rank is given. It goes on from `first`."""
    growth = yield from _grown(task, first or Fit.empty(task.target))
    if is_conclusive(task, growth.fit):
        return Answer(growth.fit, "direct")
    answer = yield from _fitted_anew(task, growth)
    # Enough columns fit any tensor exactly. They are the answer unless T is plainly noisy.
    spare = task.target.free_entries / task.target.model.parameters - answer.fit.rank
    is_plain = answer.last is not None and answer.last.ratio > CLEAR and spare >= _LEAST_SPARE
    exact = growth.exact if task.policy.may_be_exact and not is_plain else None
    return Answer(exact, "direct") if exact else answer


def rank_within(task: Task, method: str, fit: Fit, widen: Widen | None) -> Search[Answer]:
    """Return the answer of a method with no random starts, which can at most `widen` a fit."""
    if widen is not None:
        fit, _ = yield from wide_fit(task, fit, 0, widen)
    if fit.exact and (task.policy.may_be_exact or is_conclusive(task, fit)):
        return Answer(fit, method)
    yield Step("prune")
    fit, last = significant_part(task, fit)
    yield Significant((fit := (yield from settled(fit))).columns)
    errors = RankCurve.of(task.target).filled_in(fit).errors
    return Answer(fit, method, curve=tuple(errors.tolist()), last=last)


def _grown(task: Task, first: Fit) -> Search[_Growth]:
    """Return the growth after steps of one component, and leaps where many seem to be missing."""
    growth = _Growth(first, RankCurve.of(task.target).filled_in(first))
    hidden = hidden_count(task, first)
    if has_leapt := task.policy.may_be_exact or hidden > MARGIN:
        growth = yield from _after_leap(task, growth, hidden)
    while not is_conclusive(task, start := growth.fit):
        growth = yield from _after_steps(task, growth)
        if is_conclusive(task, fit := growth.fit) or (has_leapt and fit is start):
            break
        hidden, goes_on = hidden_count(task, fit), fit.rank == start.rank + FEW
        is_promising = (hidden or task.target.free_entries < SMALL) and not growth.curve.tapers
        if has_leapt := bool(is_promising) or fit.error > task.policy.ceiling:
            growth = yield from _after_leap(task, growth, hidden)
        if growth.fit is fit and (hidden or has_leapt or not goes_on):
            return growth._replace(is_endless=goes_on and hidden > 0)
    return growth


def _after_steps(task: Task, growth: _Growth) -> Search[_Growth]:
    """Return the growth after a few more components, one at a time, or where two in a row fail.

    A component may gain little until the next ones are there too, so a close call is no end. Those
    since the last that passed must pass on average. The strongest that failed stands for the next.
    """
    fit, pending = growth.fit, []
    for _ in range(min(FEW, highest_rank(task) - fit.rank)):
        if fit.error <= task.policy.round_off and not fit.degenerate:
            break
        smaller, fit = fit, (yield from with_one_more(task, fit))
        yield Step("test")
        evidence, is_owed = evidence_for(task, smaller, fit), smaller.error > task.policy.ceiling
        exact = fit if fit.exact else growth.exact
        growth = growth._replace(curve=growth.curve.with_fit(fit), exact=exact)
        pending.append(evidence)
        if fmean(each.ratio for each in pending) > MARGIN or is_owed or is_conclusive(task, fit):
            growth, pending = growth._replace(fit=fit, last=evidence), []
            yield Significant(fit.columns)
        elif len(pending) > 1 and not (evidence.is_close or evidence.is_significant):
            break
    failed = (each for each in pending if not each.is_significant)
    return growth._replace(next=max(failed, key=lambda each: each.ratio, default=None))


def _after_leap(task: Task, growth: _Growth, hidden: float) -> Search[_Growth]:
    """Return the growth with the part of a wide fit that counts, if that ends in a clear component.

    Nothing is kept otherwise: far too many columns make even noise look like components.
    """
    wide, tested = yield from wide_fit(task, growth.fit, hidden, share=growth.curve.share_apart)
    growth = growth._replace(exact=wide if wide.exact else growth.exact)
    if is_conclusive(task, wide):
        return growth._replace(fit=wide)
    yield Step("prune")
    fit, last = significant_part(task, tested, growth.fit.rank)
    is_owed = growth.fit.error > task.policy.ceiling
    if last is None or not (is_owed or _is_clear(task, growth.fit, fit, last)):
        return growth
    yield Found(fit.rank)
    yield fit
    yield Significant(fit.columns)
    return growth._replace(fit=fit, curve=growth.curve.filled_in(fit), last=last, next=None)


def _is_clear(task: Task, before: Fit, fit: Fit, last: Evidence) -> bool:
    """Tell whether the components that a leap has added are well above the noise, and determined.

    A slice that is far noisier than the others is a sum of components too, but in many ways.
    """
    if last.ratio < MARGIN**2 or not evidence_for(task, before, fit).is_significant:
        return False
    return 2 * len(undetermined(fit, last.chance / SHARP, task.rng)) < fit.rank


def _before_tail(task: Task, growth: _Growth) -> int:
    """Return the rank that the test gives or, if that lies in a tail, the elbow before it.

    What is not multilinear in measured data, or not independent in its noise, gives a tail of weak
    components, in which the test fades out at no particular place. The first component is no
    elbow: it takes the mean.
    """
    fit, curve, last, following, is_endless, _ = growth
    least = max(2, int((curve.errors > task.policy.ceiling).sum()))
    if fit.rank <= least or (last and following and last.gain > CLEAR * following.gain):
        return fit.rank
    must_cut = is_endless or (fit.rank > 3 * FEW / 4 and curve.has_cancelled)
    elbow = curve.elbow(least, fit.rank, must_cut)
    is_apart = curve.drops[elbow - 1] > APART
    is_open = fit.rank - elbow >= FEW / 2 or fit.degenerate or hidden_count(task, fit)
    return elbow if must_cut or is_apart or (curve.tapers and is_open) else fit.rank


def _fitted_anew(task: Task, growth: _Growth) -> Search[Answer]:
    """Return the answer from fresh starts at the rank before any tail, or at a lower one.

    The rank falls if components cancel, or if the last has gained only by leading the others out
    of a local minimum.
    """
    fit, curve, last, following, *_ = growth
    for rank in range(_before_tail(task, growth), 0, -1):
        best, second = yield from best_of_starts(replace(task, rank=rank), curve.fit_at(rank))
        curve = curve.with_fit(best).with_fit(narrowed(best, rank - 1))
        smaller = curve.fit_at(rank - 1)
        if last is not None and rank == fit.rank:
            # New draws would give the same component a second chance to fail.
            last = last._replace(gain=smaller.loss - best.loss)
        else:
            last = evidence_for(task, smaller, best)
        counts = last.is_significant or smaller.error > task.policy.ceiling
        if counts and not (best.degenerate and task.policy.auto):
            break
    else:
        best, second, last = Fit.empty(task.target), None, None
    yield Significant(best.columns)
    if best.rank != fit.rank or not same_minimum(best, fit):
        is_known = best.rank + 1 in curve.columns
        following = evidence_for(task, best, curve.fit_at(best.rank + 1)) if is_known else None
    return Answer(best, "direct", second, tuple(curve.errors.tolist()), last, following)
