"""``method="auto"``: Jennrich's method where it may be exact, and else the direct fit."""

from dataclasses import replace

from tnet_algos.methods.jennrich import first_try
from tnet_algos.multistart.starts import best_of_starts, penalised_start
from tnet_algos.multistart.task import Task
from tnet_algos.rank.answer import Answer
from tnet_algos.rank.search import direct_rank
from tnet_algos.rank.significance import most_unique
from tnet_algos.solvers.progress import Method, Search


def direct(task: Task) -> Search[Answer]:
    """Return the direct method's answer."""
    yield Method("direct")
    if task.rank is None:
        answer = yield from direct_rank(task)
    else:
        best, second = yield from best_of_starts(task)
        answer = Answer(best, "direct", second)
    if answer.fit.exact and answer.fit.rank > (most := most_unique(task.target)):
        # So many columns fit T in many ways, and this one may have passed by a fit with fewer.
        fewer = yield from penalised_start(replace(task, rank=most), 1)
        answer = Answer(fewer, "direct") if fewer.exact else answer
    return answer


def automatic(side: int, task: Task) -> Search[Answer]:
    """Return the answer of Jennrich's method if that is exact, and else the direct fit's.

    `side` is the dimension of the user's tensor, of which the target may be only the part in use.
    """
    is_algebraic = task.target.model.is_cube and task.target.spectra
    answer = (yield from first_try(task)) if is_algebraic and (task.rank or 0) <= side else None
    return answer or (yield from direct(task))
