"""The direct method: the joint fit from random columns, refilled and restarted."""

import functools
import itertools
import math
from dataclasses import replace

from tnet_algos.selection.agreement import agreement
from tnet_algos.selection.fits import Fit, has_stalled, leaves_only_noise, same_minimum
from tnet_algos.selection.job import Job
from tnet_algos.selection.noise import is_white, noise_level
from tnet_algos.selection.ranks import grow_to_rank
from tnet_algos.selection.rounds import at_rest, refill, whitened
from tnet_algos.solvers.penalised import BRISK, GLANCE, THOROUGH
from tnet_algos.targets.frames import Frame

_ROUGHLY_ISOTROPIC = 1.5  # the fit needs less than the lifting does
_EASY_SHARE = 0.52  # parameters over entries, up to which the basin is wide
_FAINT_REST = 1e-3
_SAME_BASIN = 0.98  # a cosine
_LAST_STRETCH = 0.008  # the share of its residual that coming to rest seldom takes off a fit
_MOST_ROUNDS = 10  # per start and frame
# Small problems have more local minima, and a start costs them little. The starts that may fail in
# a row are _EFFORT over the root of the entries times the rank.
_EFFORT, _MOST_PATIENCE = 1e4, 24
_CONVINCING = 5  # starts that end in the best minimum, where the rest could hide a better one


def direct(job: Job, first: Fit | None = None) -> None:
    """Fit from one random start after another, until more cannot help or the effort is spent.

    `first` is a promising fit by another method, which counts as a start.
    """
    frames = _Frames(job)
    _restart(job, frames, first)
    stride = 1
    while job.reading and _should_step_down(job):
        job.rank, stride = max(job.best.count - stride, 1), 2 * stride
        job.best = job.fit_of(job.best.columns[:, :0])
        job.reading = replace(job.reading, gap=False, white=False)
        _restart(job, frames, None)


def _should_step_down(job: Job) -> bool:
    """Tell whether the rank was ours to choose, and has no bounded fit."""
    return job.tol.auto and job.reading is not None and job.best.degenerate


def _restart(job: Job, frames: "_Frames", first: Fit | None) -> None:
    starts: list[Fit] = []
    idle = 0
    for number in itertools.count():
        if job.rank is None:
            fit = grow_to_rank(job, functools.partial(frames.grow, number), first)
            starts = starts if job.rank is None else []
        else:
            fit = first or _start(job, frames, number)
        first, clear = None, fit.exact or is_clear(job, fit)
        fit = fit if clear or (starts and _is_outrun(job, fit, starts[0])) else at_rest(job, fit)
        better = not starts or job.prefers(fit, starts[0])
        idle = 0 if better and not (starts and same_minimum(fit, starts[0])) else idle + 1
        starts = _ranked(job, [*starts, fit])
        job.best = starts[0]
        job.witness = starts[1] if len(starts) > 1 and not job.best.exact else None
        given_up = len(starts) > 1 and _should_step_down(job)
        if job.rank == 0 or given_up or _is_trusted(job, starts) or idle >= _patience(job):
            break
    if job.witness and _is_alike(job, job.witness, job.best):
        job.witness = at_rest(job, job.witness)


def _is_outrun(job: Job, fit: Fit, best: Fit) -> bool:
    """Tell whether a fit is not worth bringing to rest: it is the best one again, or far behind."""
    return fit.residual > best.residual * (1 + (0 if _is_alike(job, fit, best) else _LAST_STRETCH))


def _is_alike(job: Job, fit: Fit, best: Fit) -> bool:
    cosines = agreement(job.target.model, best.columns, fit.columns)
    return fit.count == best.count and bool(cosines.min(initial=1) > _SAME_BASIN)


def _ranked(job: Job, fits: list[Fit]) -> list[Fit]:
    def compare(fit: Fit, other: Fit) -> int:
        return -1 if job.prefers(fit, other) else 1

    return sorted(fits, key=functools.cmp_to_key(compare))


def _patience(job: Job) -> int:
    work = math.prod(job.target.model.shape) * max(job.best.count, 1)
    return min(math.ceil(_EFFORT / math.sqrt(work)) + (not job.best.exact), _MOST_PATIENCE)


def is_clear(job: Job, fit: Fit) -> bool:
    """Tell whether a fit is complete, and what it leaves could not replace any part of it."""
    if fit.degenerate or not fit.clear:
        return False
    if fit.count != job.rank:
        return fit.residual <= job.tol.level and leaves_only_noise(fit, job.target)
    # A faint rest that is not white may be the trace of a wrong turn in fitting an exact tensor.
    doubtful = not (job.tol.auto or job.tol.stated) and job.tol.level < fit.residual < _FAINT_REST
    return not doubtful or is_white(job.target.minus(fit.columns))


def _is_trusted(job: Job, starts: list[Fit]) -> bool:
    """Tell whether another start is unlikely to find a better fit, or one with fewer columns."""
    best = starts[0]
    if not best.exact:
        repeats = sum(same_minimum(fit, best) or _is_alike(job, fit, best) for fit in starts)
        done = best.residual <= job.tol.level and best.count == job.rank and not best.degenerate
        return repeats >= _CONVINCING or (repeats > 1 and (done or is_clear(job, best)))
    if best.count > job.target.model.highest_unique_rank:
        # Enough columns fit any tensor, and white noise is not made of fewer.
        return is_white(job.target) and job.target.free_entries > _EFFORT / 10
    # Under too high a rank, a brisk first try can share a few components out among more columns.
    return len(starts) > 1 or job.rank in (None, best.count)


class _Frames:
    """The coordinates for each start. Whitening helps most, but can lose weak components."""

    def __init__(self, job: Job) -> None:
        self._job, self.plain = job, Frame.identity(job.target)
        self._whitened = functools.cache(self._whiten)

    def _whiten(self, noise: float | None, most: int | None) -> Frame:
        with self._job.step("whiten"):
            return whitened(self._job, _ROUGHLY_ISOTROPIC, noise, most)

    def of_start(self, number: int) -> Frame:
        job = self._job
        if job.rank is not None and number and is_clear(job, job.best):
            return self._whitened(noise_level(job.target, job.rank, job.best.residual), job.rank)
        # A few components span few dimensions; the others give a start room to differ.
        # But whitening changes what is least, where the rest is large.
        if job.tol.inexact and number and job.rank:
            return self.plain if number % 4 != 3 else self._whitened(None, 3 * job.rank)
        return self.plain if number % 3 == 2 else self._whitened(None, job.rank and 3 * job.rank)

    def grow(self, number: int, fit: Fit | None, roughly: bool) -> Fit:
        job = self._job
        # What a stalled fit lacks may be what whitening has lost.
        stalled = fit is not None and len(job.rounds) > 1 and fit.count <= job.rounds[-2].components
        frame = self.plain if roughly or stalled else self.of_start(number)
        return refill(job, frame, fit, GLANCE if roughly else THOROUGH)


def _start(job: Job, frames: _Frames, number: int) -> Fit:
    """Return the best fit of one start: rounds in its own frame, and then in the plain one."""
    fit: Fit | None = None
    best: Fit | None = None
    for frame in dict.fromkeys([frames.of_start(number), frames.plain]):
        for _ in range(_MOST_ROUNDS):
            easy = fit is None and _looks_easy(job, frame, number)
            previous, fit = fit, refill(job, frame, fit, BRISK if easy else THOROUGH)
            best = fit if best is None or job.prefers(fit, best) else best
            # Further rounds mend the few wrong columns of an exact tensor's fit.
            if fit.exact or (fit.count == job.rank and (job.tol.inexact or is_clear(job, fit))):
                return best
            if has_stalled(fit, previous):
                break
    assert best is not None
    return best


def _looks_easy(job: Job, frame: Frame, number: int) -> bool:
    """Tell whether the rank is low for the shape, and no start has met with trouble yet."""
    model = frame.target.model
    low = (job.rank or 0) * model.parameters < _EASY_SHARE * model.free_entries
    return low and (not number or job.tol.inexact)
