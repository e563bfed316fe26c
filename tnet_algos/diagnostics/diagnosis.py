"""What can be said against an answer: the tests that its notes rest on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tnet_algos.diagnostics.standard_errors import StandardErrors
from tnet_algos.model.components import Model
from tnet_algos.multistart.batches import briefly_extended
from tnet_algos.multistart.comparison import MARGIN, SHARP, agreement
from tnet_algos.multistart.hidden_entries import held
from tnet_algos.multistart.task import Policy, Task
from tnet_algos.rank.answer import Answer
from tnet_algos.rank.hidden_structure import hidden_structure
from tnet_algos.rank.significance import Evidence, evidence_for, fits_to_draws, freedom
from tnet_algos.rank.wide_fits import significant_part
from tnet_algos.solvers.conditioning import undetermined
from tnet_algos.solvers.fit import NEARLY_EXACT, Fit
from tnet_algos.solvers.newton import levenberg_marquardt
from tnet_algos.solvers.progress import Found, Search, Step
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.frames import BlockMap, Frame, compress, whiten
from tnet_algos.targets.noise import EntryNoise, SamplingNoise
from tnet_algos.targets.sparse import Sparse
from tnet_algos.targets.unformed import Unformed

_MOST_TRIED = 6  # columns whose loss the others fail to make up, before all are taken for needed
_MOST_SPANNED = 2**20  # entries of the sum of such columns in their own span


@dataclass(frozen=True)
class Diagnosis:
    """The findings on an `answer`.

    `next` is the evidence for one more component, if the fit is inexact. `insignificant` counts the
    components that gain no more than noise would, and `undetermined` lists those that can move.
    `hides_components` says that the residual holds components that pass for noise one by one.
    The fit `is_held` if it would have grown on the hidden entries. `errors` are there if they
    were asked for.
    """

    answer: Answer
    agreement: np.ndarray
    next: Evidence | None
    insignificant: int
    undetermined: np.ndarray
    hides_components: bool = False
    is_held: bool = False
    errors: StandardErrors | None = None

    @classmethod
    def none(cls, answer: Answer) -> "Diagnosis":
        """Return an answer that was not examined."""
        return cls(answer, np.full(answer.fit.rank, np.nan), None, 0, np.zeros(0, int))


def diagnosed(task: Task, answer: Answer) -> Search[Diagnosis]:
    """Return the findings on an answer, with those tests run that its search has not."""
    if answer.method == "paper":
        return Diagnosis.none(answer)
    if answer.likelihood is not None:  # the tests below are those of least squares
        return replace(Diagnosis.none(answer), agreement=_agreement(task, answer))
    answer, model = replace(answer, fit=answer.fit.without_vanished()), task.target.model
    if answer.fit.exact:
        fit, loose = yield from _without_surplus(task, answer.fit)
        answer = replace(answer, fit=fit)
        return Diagnosis(answer, _agreement(task, answer), None, 0, loose)
    if steady := (yield from held(task, answer.fit)):
        answer = replace(answer, fit=steady, independent_fit=None)
    if answer.fit.degenerate:
        return replace(
            Diagnosis.none(answer), agreement=_agreement(task, answer), is_held=bool(steady)
        )
    yield Step("test")
    fit, insignificant = answer.fit, 0
    evidence = answer.next or evidence_for(task, fit, briefly_extended(fit, task.rng))
    chance = evidence.chance if math.isfinite(evidence.chance) else 0.0
    hides = not evidence.is_significant and hidden_structure(task, fit) > chance**2 / 2
    if task.rank and not (evidence.is_significant or hides or model.constraints.fixed):
        # Within the tolerance they are dropped, and otherwise only counted.
        level, is_met = task.policy.level, task.policy.is_met(fit.error)
        policy = Policy(level, ceiling=level if is_met else math.inf)
        part, _ = significant_part(replace(task, policy=policy), fit)
        if is_met:
            answer = replace(answer, fit=(fit := part))
        insignificant = fit.rank - part.rank
    loose = undetermined(fit, min(chance / MARGIN, _cost_of_noise(task, fit)), task.rng)
    agreed = _agreement(task, answer)
    return Diagnosis(answer, agreed, evidence, insignificant, loose, hides, steady is not None)


def _cost_of_noise(task: Task, fit: Fit) -> float:
    """Return what it may cost to turn the two components that are most alike in one vector.

    If those vectors differ by noise alone, it costs about one variance for each of their entries.
    """
    if not isinstance(task.noise, EntryNoise):
        return math.inf
    residual, model = task.noise.as_measured(fit.residual), fit.target.model
    variance = residual.norm**2 / (residual.free_entries * freedom(residual, fit.rank))
    vectors = model.factors(model.directions(fit.columns))[: len(model.form.groups)]
    closest = np.argmax([abs(np.triu(v.T @ v, 1)).max(initial=0) * (len(v) > 1) for v in vectors])
    return SHARP * residual.model.dims[closest] * variance


def _without_surplus(task: Task, fit: Fit) -> Search[tuple[Fit, np.ndarray]]:
    """Return an exact fit less the columns that others can replace, and those that can still move.

    Two components are also a sum of three from their span, in many ways. So a needless column can
    hide only among columns that are not determined.
    """
    can_drop = not (isinstance(fit.target, Unformed) or fit.target.model.constraints.fixed)
    while len(loose := undetermined(_sphered(fit), 0.0, task.rng)) > 1 and can_drop:
        yield Step("prune")
        if (fewer := _with_one_fewer(fit, loose)) is None:
            break
        yield Found(fewer.rank)
        yield (fit := fewer)
    return fit, loose


def _sphered(fit: Fit) -> Fit:
    """Return a fit's columns in coordinates where each factor's are spread evenly.

    With all entries known, that keeps which of them can move, and the solves converge far sooner.
    """
    model = fit.target.model
    if not (fit.rank and fit.target.spectra) or model.constraints.factors:
        return fit
    factors = model.factors(model.directions(fit.columns))
    for factor in factors[: len(model.form.groups)]:
        left, values, right = np.linalg.svd(factor, full_matrices=False)
        factor[:] = (left * (values > NEARLY_EXACT * values[0])) @ right
    weight = fit.target.norm / fit.rank
    return replace(fit, columns=model.weighted(model.directions(np.vstack(factors)), weight))


def _with_one_fewer(fit: Fit, loose: np.ndarray) -> Fit | None:
    """Return an exact fit in which the sum of the `loose` columns has one column less, if any."""
    model, columns = fit.target.model, fit.columns[:, loose]
    if isinstance(fit.target, Sparse):
        if len(loose) ** len(model.shape) > _MOST_SPANNED:
            return None
        span = _spanned(fit.target, columns)
    else:
        span = compress(Dense(model.tensor(columns), model), NEARLY_EXACT)
    # Columns that share a span are close, and far easier to move once that is whitened.
    frame = whiten(span)
    others, inner = np.delete(fit.columns, loose, axis=1), frame.forth @ columns
    for place in np.argsort(model.weights(columns))[:_MOST_TRIED]:
        part = levenberg_marquardt(frame.target, np.delete(inner, place, axis=1))
        whole = levenberg_marquardt(fit.target, np.hstack([others, frame.back @ part.columns]))
        if whole.exact:
            return whole
    return None


def _spanned(target: Sparse, columns: np.ndarray) -> Frame:
    """Return the sum of some columns within the spans of their vectors, as an array."""
    model, bases = target.model, {}
    for factor, vectors in enumerate(model.factors(columns)[: len(model.form.groups)]):
        basis, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
        bases[factor] = basis[:, sizes > NEARLY_EXACT * sizes[0]]
    small = Model(tuple(bases[factor].shape[1] for factor in model.axes), model.axes)
    forth = BlockMap.of(model.dims, {factor: basis.T for factor, basis in bases.items()})
    return Frame(
        Dense(small.tensor(forth @ columns), small), forth, BlockMap.of(small.dims, dict(bases))
    )


def _agreement(task: Task, answer: Answer) -> np.ndarray:
    fit = answer.fit
    if isinstance(task.noise, SamplingNoise) and fit.rank:
        # Two halves of the samples differ from the whole by one draw, in opposite directions.
        halves = [
            f.columns for f in fits_to_draws(fit.columns, task.noise.opposite_draws(task.rng))
        ]
        return np.minimum(task.target.model.cosines(*halves).diagonal(), 1)
    if answer.independent_fit is None:
        return np.full(fit.rank, np.nan)
    return agreement(fit, answer.independent_fit)
