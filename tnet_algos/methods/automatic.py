"""``method="auto"``: the cheapest method that can work, then dearer ones, within bounds."""

from contextlib import suppress

import tnet
from tnet_algos.liftings.definition import DEFAULT_LIFTING, Lifting
from tnet_algos.methods.jennrich import first_try
from tnet_algos.methods.lifted import spectral
from tnet_algos.multistart.agreement import MOSTLY_FITTED, is_better
from tnet_algos.multistart.answer import Answer
from tnet_algos.multistart.significance import is_conclusive
from tnet_algos.multistart.starts import best_of_starts, leaves_little
from tnet_algos.multistart.task import Task
from tnet_algos.rank.search import direct_rank
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.progress import Method, Search
from tnet_algos.targets.dense import Dense

_LARGEST_LIFTED_DIM = 40  # the lifting costs d^6, and is a last resort
_HIGHEST_LIFTED_RANK = 4  # times the dimension; beyond it the lifting finds too few components


def direct(task: Task, first: Fit | None = None) -> Search[Answer]:
    """Return the direct method's answer. `first` is a promising fit by another method."""
    yield Method("direct")
    return (yield from (direct_rank if task.rank is None else best_of_starts)(task, first))


def automatic(side: int, task: Task) -> Search[Answer]:
    """Return the first convincing answer of Jennrich's method, the direct fit and the lifting.

    `side` is the dimension of the user's tensor, of which the target may be only the part in use.
    """
    dim, rank, first = task.target.model.dims[0], task.rank or 0, None
    algebraic = (
        task.target.model.is_cube
        and not task.target.model.bounds
        and isinstance(task.target, Dense)
    )
    if algebraic and rank <= side:
        first = yield from first_try(task)
        if first is not None and first.exact and (rank or is_conclusive(task, first)):
            return Answer(first, "jennrich")
        if first is not None and rank and not leaves_little(task, first):
            first = None
    answer = yield from direct(task, first)
    stuck = task.tol.level < answer.fit.error < MOSTLY_FITTED and not task.tol.auto
    liftable = algebraic and dim <= _LARGEST_LIFTED_DIM and dim < rank <= _HIGHEST_LIFTED_RANK * dim
    if stuck and liftable and not (answer.repeated or answer.fit.exact):
        with suppress(tnet.MemoryLimitError):
            lifted = yield from spectral(Lifting.of(DEFAULT_LIFTING), task)
            return lifted if is_better(task, lifted.fit, answer.fit) else answer
    return answer
