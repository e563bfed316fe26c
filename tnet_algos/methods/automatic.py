"""``method="auto"``: the cheapest method that can work, then dearer ones, within bounds."""

from tnet_algos.methods.jennrich import first_try
from tnet_algos.multistart.starts import best_of_starts
from tnet_algos.multistart.task import Task
from tnet_algos.rank.answer import Answer
from tnet_algos.rank.search import direct_rank
from tnet_algos.rank.significance import is_conclusive
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.progress import Method, Search
from tnet_algos.targets.dense import Dense


def direct(task: Task, first: Fit | None = None) -> Search[Answer]:
    """Return the direct method's answer. `first` is a promising fit by another method."""
    yield Method("direct")
    if task.rank is None:
        return (yield from direct_rank(task))
    best, second = yield from best_of_starts(task, first)
    return Answer(best, "direct", second)


def automatic(side: int, task: Task) -> Search[Answer]:
    """Return the answer of Jennrich's method if that is exact, and else the direct fit's.

    `side` is the dimension of the user's tensor, of which the target may be only the part in use.
    """
    model = task.target.model
    is_algebraic = model.is_cube and not model.bounds and isinstance(task.target, Dense)
    if is_algebraic and (task.rank or 0) <= side:
        first = yield from first_try(task)
        if first is not None and first.exact and (task.rank or is_conclusive(task, first)):
            return Answer(first, "jennrich")
    return (yield from direct(task))
