"""A search that goes on from given columns, and returns no worse a fit than theirs."""

import math

import numpy as np

from tnet_algos.multistart.batches import FEW, with_one_more
from tnet_algos.multistart.rounds import penalised_rounds, polished, settled
from tnet_algos.multistart.task import Task
from tnet_algos.rank.answer import Answer
from tnet_algos.rank.search import direct_rank
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.penalised import THOROUGH
from tnet_algos.solvers.progress import Draft, Found, Method, Search, Step
from tnet_algos.targets.frames import Frame
from tnet_algos.targets.target import Target

_LEAST_START = 0.1  # of T's norm: steps from far smaller components overshoot


def warm_start(columns: np.ndarray, task: Task) -> Search[Answer]:
    """Return the minimum near the columns, with more of them if the rank or its test says so."""
    yield Method("direct")
    frame, columns = Frame.identity(task.target), _at_best_scale(task.target, columns)
    yield Draft(frame, columns)
    yield Step("polish")
    first = polished(task, frame, columns).without_vanished()
    yield Found(first.rank)
    yield first
    if task.rank is None:
        answer = yield from direct_rank(task, first)
        if answer.fit.rank >= first.rank and answer.fit.loss <= first.loss:
            return answer
    elif first.rank < task.rank and not first.exact:
        larger = yield from _with_more_columns(task, first, task.rank)
        first = larger if larger.loss < first.loss else first
    return Answer((yield from settled(first)), "direct")


def _at_best_scale(target: Target, columns: np.ndarray) -> np.ndarray:
    """Return the multiple of the components that is nearest to the target."""
    degree = target.model.degree
    if not (own := np.vdot(target.normal_matrix(columns)(columns), columns)) > 0:
        return columns
    size = math.sqrt(own) / degree
    along = np.vdot(target.gradient(columns), columns) / (degree * size)
    return columns * (max(along, _LEAST_START * target.norm) / size) ** (1 / degree)


def _with_more_columns(task: Task, fit: Fit, rank: int) -> Search[Fit]:
    # The penalised descent may merge or drop any column, so fixed ones get company one at a time.
    if rank - fit.rank > FEW and not task.target.model.constraints.fixed:
        return (yield from penalised_rounds(task, Frame.identity(task.target), fit, THOROUGH))
    for _ in range(rank - fit.rank):
        fit = fit if fit.exact else (yield from with_one_more(task, fit))
    return fit
