"""Finding the rank: grow a fit while the test allows, cut off any tail, and fit that rank anew."""

from dataclasses import replace
from typing import NamedTuple

from tnet_algos.multistart.batches import FEW, with_one_more
from tnet_algos.multistart.comparison import MARGIN, SHARP, same_minimum
from tnet_algos.multistart.rounds import settled
from tnet_algos.multistart.starts import best_of_starts
from tnet_algos.multistart.task import Task
from tnet_algos.rank.answer import Answer
from tnet_algos.rank.curve import CLEAR, RankCurve
from tnet_algos.rank.significance import Evidence, evidence_for, is_conclusive
from tnet_algos.rank.wide_fits import (
    SMALL,
    Widen,
    hidden_count,
    highest_rank,
    significant_part,
    wide_fit,
)
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.progress import Found, Search, Significant, Step

_LEAST_SPARE = 3  # components' worth of entries, without which noise cannot be seen


class _Growth(NamedTuple):
    """A `fit` with the tests of its `last` component and the `next`, and the `curve` so far.

    It `is_endless` if it was given up in a tail, with more components to come.
    """

    fit: Fit
    curve: RankCurve
    last: Evidence | None = None
    next: Evidence | None = None
    is_endless: bool = False


def direct_rank(task: Task, first: Fit | None = None) -> Search[Answer]:
    """Return the direct method's answer where no rank is given. It goes on from `first`."""
    target, policy, exact = task.target, task.policy, None
    growth = _Growth(Fit.empty(target), RankCurve.of(target))
    if first is not None:
        growth = _Growth(first, growth.curve.filled_in(first))
    hidden = hidden_count(task, growth.fit)
    goes_wide, has_stepped = policy.may_be_exact or hidden > MARGIN, False
    while True:
        if goes_wide:
            wide, tested = yield from wide_fit(task, growth.fit, hidden)
            if is_conclusive(task, wide):
                return Answer(wide, "direct")
            exact = wide if wide.exact and policy.may_be_exact else exact
            if (wider := (yield from _with_wide_fit(task, growth, tested))) is None and has_stepped:
                break
            growth = wider or growth
        rank, growth = growth.fit.rank, (yield from _stepwise(task, growth))
        if is_conclusive(task, growth.fit):
            return Answer(growth.fit, "direct")
        hidden, has_stepped = hidden_count(task, growth.fit), True
        has_ended = growth.next is not None or growth.fit.rank < rank + FEW
        growth = growth._replace(is_endless=hidden > 0 and not has_ended)
        was_tried = goes_wide and growth.fit.rank == rank
        is_promising = (hidden > 0 or target.free_entries < SMALL) and not growth.curve.tapers
        goes_wide = (is_promising or growth.fit.error > policy.ceiling) and not was_tried
        if not goes_wide and (has_ended or growth.is_endless):
            break
    answer = yield from _fitted_anew(task, growth)
    # Enough columns fit any tensor exactly. They are the answer unless T is plainly noisy.
    spare = target.free_entries / target.model.parameters - answer.fit.rank
    is_plain = answer.last is not None and answer.last.ratio > CLEAR and spare >= _LEAST_SPARE
    return answer if exact is None or is_plain else Answer(exact, "direct")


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


def _stepwise(task: Task, growth: _Growth) -> Search[_Growth]:
    """Return the growth after a few more components, one at a time, or where two in a row fail.

    A component may gain little until the next is there too.
    """
    fit, curve, failed = growth.fit, growth.curve, None
    for _ in range(min(FEW, highest_rank(task) - fit.rank)):
        if fit.error <= task.policy.round_off and not fit.degenerate:
            break
        smaller, fit = fit, (yield from with_one_more(task, fit))
        yield Step("test")
        evidence, curve = evidence_for(task, smaller, fit), curve.with_fit(fit)
        if (
            evidence.is_significant
            or smaller.error > task.policy.ceiling
            or is_conclusive(task, fit)
        ):
            growth, failed = _Growth(fit, curve, evidence), None
            yield Significant(fit.columns)
        elif failed:
            break
        else:
            failed = evidence
    return growth._replace(curve=curve, next=failed)


def _with_wide_fit(task: Task, growth: _Growth, wide: Fit) -> Search[_Growth | None]:
    """Return the growth with the part of a wide fit that counts, if that ends in a clear component.

    Nothing is kept otherwise: far too many columns make even noise look like components.
    """
    yield Step("prune")
    fit, last = significant_part(task, wide, growth.fit.rank)
    is_owed = growth.fit.error > task.policy.ceiling
    if last is None or not (
        is_owed or (last.ratio > MARGIN**2 and evidence_for(task, growth.fit, fit).is_significant)
    ):
        return None
    yield Found(fit.rank)
    yield fit
    yield Significant(fit.columns)
    return _Growth(fit, growth.curve.filled_in(fit), last)


def _before_tail(task: Task, growth: _Growth) -> int:
    """Return the rank that the test gives or, if that lies in a tail, the elbow before it.

    What is not multilinear in measured data, or not independent in its noise, gives a tail of weak
    components, which the test cuts off at no particular place. The first component is no elbow: it
    takes the mean.
    """
    fit, curve, last, following, is_endless = growth
    least = max(2, int((curve.errors > task.policy.ceiling).sum()))
    if fit.rank <= least or (last and following and last.gain > CLEAR * following.gain):
        return fit.rank
    must_cut = is_endless or (fit.rank > 3 * FEW / 4 and curve.has_cancelled)
    elbow = curve.elbow(least, fit.rank, must_cut)
    is_apart = curve.drops[elbow - 1] > SHARP**2
    is_open = fit.rank - elbow >= FEW / 2 or fit.degenerate or hidden_count(task, fit)
    return elbow if must_cut or is_apart or (curve.tapers and is_open) else fit.rank


def _fitted_anew(task: Task, growth: _Growth) -> Search[Answer]:
    """Return the answer from fresh starts at the rank before any tail; none that cancels."""
    fit, curve, last, following, _ = growth
    if following is not None and fit.rank:
        # The last component may have gained by leading the others out of a local minimum.
        fit, _ = significant_part(task, fit, fit.rank - 1)
        if fit is not growth.fit:
            curve, last, following = curve.with_fit(fit), None, evidence_for(task, fit, growth.fit)
    best, second = Fit.empty(task.target), None
    for rank in range(_before_tail(task, growth._replace(fit=fit, curve=curve)), 0, -1):
        best, second = yield from best_of_starts(replace(task, rank=rank), curve.fit_at(rank))
        curve = curve.with_fit(best)
        if not (best.degenerate and task.policy.auto):
            break
    yield Significant(best.columns)
    if best.rank != fit.rank or not same_minimum(best, fit):
        last, is_known = None, best.rank + 1 in curve.columns
        following = evidence_for(task, best, curve.fit_at(best.rank + 1)) if is_known else None
    if last is None and best.rank:
        last = evidence_for(task, curve.fit_at(best.rank - 1), best)
    return Answer(best, "direct", second, tuple(curve.errors.tolist()), last, following)
