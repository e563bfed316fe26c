"""A fit that a search has chosen, with the evidence that it gathered on the way."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tnet_algos.multistart.rank_curve import RankCurve
from tnet_algos.multistart.significance import MOST_DRAWS, Evidence, evidence_for
from tnet_algos.multistart.task import Task
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.newton import gauss_newton
from tnet_algos.solvers.rank_one import best_rank_one
from tnet_algos.solvers.splitting import with_one_split


@dataclass(frozen=True)
class Extension:
    """The `fit` with one more component than another, and the `evidence` for that component."""

    fit: Fit
    evidence: Evidence


class Growth(NamedTuple):
    """A `fit` and the `curve` up to it; if known, the tests of its `last` and of one more.

    It `is_cut_short` if it ended in a tail of weak components, of which there seem to be more.
    """

    fit: Fit
    curve: RankCurve
    last: Evidence | None = None
    extension: Extension | None = None
    is_cut_short: bool = False


@dataclass(frozen=True)
class RankChoice:
    """How a rank was found.

    `curve` has the least relative residual that was seen at each rank, and `last` the evidence for
    the weakest component. `reached` is the rank at which the test stopped, which may be higher.
    """

    curve: tuple[float, ...]
    last: Evidence | None
    reached: int


@dataclass(frozen=True)
class Answer:
    """A `fit` by some `method`; what the search did not do or need is None.

    `independent_fit` is the best that owes nothing to it, and `repeated` says that it is as good.
    """

    fit: Fit
    method: str
    independent_fit: Fit | None = None
    repeated: bool = False
    extension: Extension | None = None
    choice: RankChoice | None = None


def extended(
    task: Task, fit: Fit, strongest: np.ndarray | None = None, most_draws: int = MOST_DRAWS
) -> Extension:
    """Return the test of one more component: the residual's `strongest`, or else half of a column.

    What a fit lacks may be so like one of its components that little of it shows in the residual.
    """
    target, rng = task.target, task.rng
    strongest = best_rank_one(fit.residual, rng) if strongest is None else strongest
    larger = gauss_newton(target, np.hstack([fit.columns, strongest]))
    evidence = evidence_for(task, fit, larger, most_draws)
    can_split = target.model.constraints.fixed_columns < fit.rank <= target.model.side
    if can_split and not evidence.is_significant:
        split = gauss_newton(target, with_one_split(fit.columns, fit.residual, rng))
        if split.loss < larger.loss:
            return Extension(split, evidence_for(task, fit, split, most_draws))
    return Extension(larger, evidence)
