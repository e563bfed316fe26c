"""Forward selection: growing a fit until it is exact, or one more component fails the test."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tnet_algos.multistart.agreement import PATIENCE, has_stalled
from tnet_algos.multistart.answer import Extension, Growth, extended
from tnet_algos.multistart.rank_curve import LONG_TAIL, RankCurve
from tnet_algos.multistart.rounds import finish
from tnet_algos.multistart.significance import (
    FEW_DRAWS,
    GAP,
    MARGIN,
    chance_gain,
    is_conclusive,
    most_components,
)
from tnet_algos.multistart.task import Task
from tnet_algos.rank.wide_fits import Widen, hidden_structure, resolved, wide_rank, widened
from tnet_algos.solvers.elimination import count_above, pruned
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.progress import Found, Search, Significant, Step
from tnet_algos.solvers.rank_one import best_rank_one
from tnet_algos.targets.frames import Frame

_SMALL = 1000  # entries, among which too few are left over to see many components before a fit
_CHEAP_ROUND = 2**22  # entries times a side


def grown(task: Task, fit: Fit, curve: RankCurve, widen: Widen | None = None) -> Search[Growth]:
    """Return a fit that is exact, or that leaves no component which would pass the test.

    A round adds one component, or several columns where several seem to be missing. If `widen` is
    given, it makes all the rounds.
    """
    model, growth = task.target.model, Growth(fit, curve.with_eliminations(fit))
    stalls, misses, may_go_wide = 0, 0, True
    while stalls < PATIENCE and not fit.exact and fit.rank < most_components(task):
        yield Step("test")
        outlook = _Outlook(task, fit, growth.curve)
        tapers = growth.curve.tapers() and (task.tol.auto or growth.curve.has_elbow)
        if may_go_wide and not tapers and outlook.needs_wide_fit():
            curve = outlook.curve if task.tol.auto else growth.curve
            if wide := (yield from resolved(task, fit, curve, widen)):
                growth, fit = wide, wide.fit
                continue
            may_go_wide = False
            yield Step("test")
        extension, curve = outlook.extension, outlook.curve
        misses = 0 if extension.evidence.is_significant else misses + 1
        goes_on = (not misses or outlook.deserves_a_try(misses)) and not outlook.is_overfit
        is_tail = tapers or (curve.has_elbow and not may_go_wide)
        if (is_tail or not goes_on) and not outlook.is_owed:
            return Growth(fit, curve, growth.last, extension, goes_on or outlook.hidden >= 2)
        previous, sought = fit, outlook.sought
        if goes_on and widen is None and sought <= 1:
            fit = yield from _accepted(task, extension)
        else:
            wanted = fit.rank + sought + 1 if goes_on and widen is None else wide_rank(fit)
            wanted = min(wanted, most_components(task))
            # What a stalled fit lacks may be what whitening has lost.
            fit = yield from (
                widen(fit, wanted) if widen else widened(task, fit, wanted, stalls > 0)
            )
            stalls = stalls + 1 if has_stalled(fit, previous) else 0
            fit = fit if fit.error < previous.error else previous
            if clear := count_above(model, fit.columns, GAP * chance_gain(task, fit)):
                yield Significant(pruned(model, fit.columns, clear))
        growth = Growth(fit, curve.with_eliminations(fit))
    return growth


@dataclass(frozen=True)
class _Outlook:
    """What a fit's residual still seems to hold. Each part is worked out when first needed."""

    task: Task
    fit: Fit
    curve_so_far: RankCurve

    @cached_property
    def strongest(self) -> np.ndarray:
        return best_rank_one(self.fit.residual, self.task.rng)

    @cached_property
    def hidden(self) -> float:
        """About how many components it holds that are as strong as that one."""
        weight = self.task.target.model.weights(self.strongest)[0]
        return hidden_structure(self.task, self.fit) / max(weight**4, 1e-300)

    @cached_property
    def extension(self) -> Extension:
        # What is added in error is tested again, on more draws.
        return extended(self.task, self.fit, self.strongest, FEW_DRAWS)

    @property
    def curve(self) -> RankCurve:
        return self.curve_so_far.with_fit(self.extension.fit)

    @property
    def sought(self) -> int:
        """How many components to add at once. Random columns beyond those would fit noise."""
        is_long_way = self.hidden >= 1 and self.fit.rank >= LONG_TAIL
        in_bulk = self.extension.evidence.is_significant and is_long_way
        return max(math.floor(self.hidden), self.fit.rank // 4 * in_bulk)

    @property
    def is_owed(self) -> bool:
        """Whether the tolerance asks for more, and has the last word over the test."""
        tol, is_small = self.task.tol, self.task.target.free_entries < _SMALL
        return (tol.stated or (is_small and not tol.auto)) and not tol.is_met(self.fit.error)

    @property
    def is_overfit(self) -> bool:
        """Whether columns are to spare already. One more may then gain by their settling alone."""
        model, least = self.task.target.model, MARGIN * self.extension.evidence.chance
        has_spare = count_above(model, self.fit.columns, least) < self.fit.rank - 1
        return has_spare and self.hidden < 1 / GAP and math.isfinite(least)

    def deserves_a_try(self, misses: int) -> bool:
        """Tell whether to add a component that has failed the test, as so many have in a row."""
        # It may gain little until the next is there too.
        is_near = misses == 1 and (self.extension.evidence.is_close or self.hidden > 1 / GAP)
        # The test cannot see past an outlying entry until that is fitted.
        is_outlier = bool(self.task.target.model.is_one_entry(self.strongest)[0])
        return is_near or is_outlier or is_conclusive(self.task, self.extension.fit)

    def needs_wide_fit(self) -> bool:
        """Tell whether it may hold many components that hardly stand out one by one."""
        target, tol, several = self.task.target, self.task.tol, self.hidden >= 2
        if self.is_owed:
            return False
        has_elbow = self.fit.rank > 1 and self.curve.has_elbow
        if has_elbow and not tol.auto:
            # The weak components of an exact tensor take ever more of what is left; a tail, less.
            is_over = self.extension.evidence.is_significant or self.curve.tapers(shortest=2)
            return self.hidden > 1 / GAP and not is_over
        # Wide rounds are also the quickest way to an exact fit, if they are cheap.
        if several and not tol.inexact and target.free_entries * target.model.side < _CHEAP_ROUND:
            return True
        if has_elbow or self.extension.evidence.is_significant:
            return several and self.extension.evidence.ratio < GAP
        return self.hidden > 1 / GAP or target.free_entries < _SMALL


def _accepted(task: Task, extension: Extension) -> Search[Fit]:
    """Return a fit that has just got one more component, and end the round."""
    fit = extension.fit
    if task.tol.is_met(fit.error) and not task.tol.stated:
        return (yield from finish(task, Frame.identity(task.target), fit.columns))
    yield Found(fit.rank)
    yield fit
    if extension.evidence.is_significant:
        yield Significant(fit.columns)
    return fit
