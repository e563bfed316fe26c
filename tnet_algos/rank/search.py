"""Finding the rank: grow a fit, drop what fails the test, and confirm it from fresh starts."""

from dataclasses import replace

from tnet_algos.multistart.agreement import same_basin
from tnet_algos.multistart.answer import Answer, Extension, Growth, RankChoice, extended
from tnet_algos.multistart.rank_curve import RankCurve
from tnet_algos.multistart.rounds import refine_to_stationarity
from tnet_algos.multistart.significance import (
    CLOSE,
    GAP,
    evidence_for,
    is_conclusive,
    most_components,
)
from tnet_algos.multistart.starts import best_of_starts
from tnet_algos.multistart.task import Task
from tnet_algos.rank.growth import grown
from tnet_algos.rank.pruning import before_tail, significant_part
from tnet_algos.rank.wide_fits import Widen
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.progress import Search, Significant

_LEAST_SPARE = 3  # components' worth of entries, without which noise cannot be seen


def direct_rank(task: Task, first: Fit | None = None) -> Search[Answer]:
    """Return the direct method's answer where no rank is given. It goes on from `first`.

    Fresh starts at the rank that is found may reach a better minimum, whose rank is found again.
    """
    growth = yield from grown(task, first or Fit.empty(task.target), RankCurve.of(task.target))
    answers: dict[int, Answer] = {}
    ceiling = most_components(task)
    while True:
        chosen, choice = yield from _chosen(task, growth)
        if choice is None:
            return Answer(chosen.fit, "direct")
        rank = chosen.fit.rank
        if is_new := rank not in answers or chosen.fit.error < answers[rank].fit.error / CLOSE:
            answers[rank] = yield from _confirmed(task, chosen)
        answer = answers[rank]
        best, extension, curve = answer.fit, answer.extension, chosen.curve.with_fit(answer.fit)
        is_open = is_new and not chosen.is_cut_short
        if best.degenerate and task.tol.auto and best.rank > 1:
            # This rank has no best fit, so the most that can be told is a lower one.
            is_first = ceiling == most_components(task)
            ceiling = best.rank - 1 if is_first else curve.clearest_drop(best.rank - 1).rank
            growth = Growth(curve.refitted(best, ceiling), curve)
        elif is_open and extension and extension.evidence.is_significant and rank < ceiling:
            growth = yield from grown(task, extension.fit, curve)
        elif is_open and not same_basin(best, chosen.fit):
            growth = Growth(best, curve)
        else:
            return replace(answer, choice=replace(choice, curve=curve.errors))


def rank_within(task: Task, method: str, fit: Fit, widen: Widen | None) -> Search[Answer]:
    """Return the answer of a method with no random starts, which can at most `widen` a fit."""
    growth = Growth(fit, RankCurve.of(task.target))
    if widen is not None:
        growth = yield from grown(task, fit, growth.curve, widen)
    chosen, choice = yield from _chosen(task, growth)
    fit = yield from refine_to_stationarity(chosen.fit)
    errors = chosen.curve.with_fit(fit).errors
    return Answer(fit, method, choice=choice and replace(choice, curve=errors))


def _chosen(task: Task, growth: Growth) -> Search[tuple[Growth, RankChoice | None]]:
    """Return the fit at the rank that the test gives, and how; or an exact fit, and None."""
    if is_conclusive(task, growth.fit):
        return growth, None
    is_endless = growth.is_cut_short and growth.curve.tapers()
    part = growth if is_endless else (yield from significant_part(task, growth))
    # Enough columns fit any tensor exactly. They are the answer unless T is plainly noisy.
    spare = task.target.free_entries / task.target.model.parameters - part.fit.rank
    is_plain = part.last is not None and part.last.ratio > GAP and spare >= _LEAST_SPARE
    if growth.fit.exact and not (task.tol.inexact or is_plain):
        return growth, None
    head = yield from before_tail(task, part)
    yield Significant(head.fit.columns)
    return head, RankChoice((), head.last, part.fit.rank)


def _confirmed(task: Task, chosen: Growth) -> Search[Answer]:
    """Return the best fit at a chosen rank, from further starts."""
    fit, extension = chosen.fit, chosen.extension
    if extension is not None and extension.evidence.is_close:
        extension = Extension(extension.fit, evidence_for(task, fit, extension.fit))
    if not fit.rank:
        return Answer(Fit.empty(task.target), "direct", extension=extension or extended(task, fit))
    return (yield from best_of_starts(replace(task, rank=fit.rank), fit, extension, insists=False))
