"""Jennrich's method, for linearly independent components: diagonalise two slices at once."""

from tnet_algos.multistart.comparison import merit
from tnet_algos.multistart.rounds import finish, settled
from tnet_algos.multistart.task import Task
from tnet_algos.rank.answer import Answer
from tnet_algos.rank.search import rank_within
from tnet_algos.rank.significance import is_conclusive
from tnet_algos.solvers.fit import NEARLY_EXACT, Fit
from tnet_algos.solvers.pencil import from_slices
from tnet_algos.solvers.progress import Found, Method, Search, Step
from tnet_algos.targets.frames import compress, span_gap

_TRIES = 4  # a pair of slices may have two eigenvalues too close to tell apart


def jennrich(task: Task) -> Search[Answer]:
    """Return the best fit from eigenvectors. Without a rank, drop what is noise."""
    yield Method("jennrich")
    best = None
    for most in dict.fromkeys([task.rank, task.rank or span_gap(task.target.spectra[0][0])]):
        for _ in range(_TRIES):
            fit = yield from _diagonalised(task, most, quick=False)
            if fit.exact and (task.rank or is_conclusive(task, fit)):
                return Answer(fit, "jennrich")
            best = min(best or fit, fit, key=merit)
    assert best is not None
    if task.rank is None:
        return (yield from rank_within(task, "jennrich", best, None))
    return Answer((yield from settled(best)), "jennrich")


def first_try(task: Task) -> Search[Answer | None]:
    """Return the answer of one try of the method, if that is exact."""
    yield Method("jennrich")
    for most in dict.fromkeys([task.rank or span_gap(task.target.spectra[0][0]), task.rank]):
        fit = yield from _diagonalised(task, most, quick=True)
        if fit.exact and (task.rank or is_conclusive(task, fit)):
            return Answer(fit, "jennrich")
    return None


def _diagonalised(task: Task, most: int | None, *, quick: bool) -> Search[Fit]:
    """Return one round's fit in at `most` so many dimensions; if `quick`, a bad one as it is."""
    yield Step("compress")
    frame = compress(task.target, task.policy.noise * (most is None), most)
    yield Found(frame.dim)
    yield Step("diagonalise")
    starts = (Fit.of(frame.target, from_slices(frame.tensor, task.rng)) for _ in range(_TRIES))
    start = min(starts, key=lambda each: each.error)
    yield Found(frame.dim)
    if quick and start.error > NEARLY_EXACT:
        yield (fit := Fit.of(task.target, frame.back @ start.columns))
        return fit
    return (yield from finish(task, frame, start.columns))
