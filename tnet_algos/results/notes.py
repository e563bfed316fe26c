"""The status of a final fit, and the notes that say what to do about it."""

import math
from dataclasses import dataclass

import numpy as np

from tnet.errors import counted
from tnet_algos.arrays.labels import entry_text, listed
from tnet_algos.diagnostics.diagnosis import Diagnosis
from tnet_algos.inputs.problems import Problem
from tnet_algos.model.components import Model
from tnet_algos.multistart.comparison import MARGIN, same_minimum
from tnet_algos.multistart.task import Task
from tnet_algos.rank.answer import Answer
from tnet_algos.results.decomposition import Decomposition
from tnet_algos.solvers.fit import Fit
from tnet_algos.targets.noise import EntryNoise

AGREED = 0.9  # the cosine from which two fits have found the same component
_ON_HOLDING = (
    "The known entries do not determine the hidden ones at this rank: least squares lets some "
    "components grow where nothing is known. They were held by a weak pull of the hidden entries "
    "towards the best fit of rank 1. Treat what is filled in with care."
)
SEE_CURVE = 'See result.plot(show="rank")'


@dataclass(frozen=True)
class Case:
    """What the notes rest on. The result has the fit's columns in this `order`, as `directions`."""

    problem: Problem
    task: Task
    diagnosis: Diagnosis
    result: Decomposition
    order: np.ndarray
    directions: np.ndarray

    @property
    def fit(self) -> Fit:
        """The fit, in the coordinates in which it was made."""
        return self.diagnosis.answer.fit

    @property
    def is_final(self) -> bool:
        """Whether more steps would not change the verdict: the fit has converged, or settled."""
        return self.result.converged or self.result.status == "settled"

    def named(self, columns: np.ndarray) -> str:
        """Return some of the fit's columns in words, by their places in the result."""
        return in_words(np.flatnonzero(np.isin(self.order, columns)))


def status_of(answer: Answer, residual: float, tol: float) -> str:
    """Return "degenerate", "fitted", "settled", "approximate" or "unfinished"."""
    if (fit := answer.fit).degenerate:
        return "degenerate"
    if answer.promised_error is not None:
        return "approximate"
    return (
        "fitted" if residual <= tol else "settled" if fit.stationary or fit.exact else "unfinished"
    )


def notes_on(case: Case) -> list[str]:
    """Return what a user should know before trusting the fit."""
    result = case.result
    if case.fit.degenerate:
        verdict, doubts = None, [_on_cancelling(case), on_count(case)]
    else:
        verdict = None if result.converged else _on_falling_short(case)
        doubts = [_on_rank(case) if case.is_final else None, on_count(case) or _on_components(case)]
    if note := _on_centring(case, any(doubts)):
        doubts = [note]
    held = _ON_HOLDING * case.diagnosis.is_held
    return list(filter(None, [verdict, *doubts, held, _on_credit(result)]))


def _on_credit(result: Decomposition) -> str | None:
    """Return the note that a result says little for its lifting, if that is so."""
    if result.found_by_lifting is None or 2 * result.found_by_lifting >= result.rank:
        return None
    return (
        f"The joint fit did most of the work: the lifting found {result.found_by_lifting} of the "
        f"{counted(result.rank, 'component')}. That casts no doubt on them, but it is no evidence "
        "for the lifting. Use sweep to see where it finds them by itself."
    )


def _on_rank(case: Case) -> str | None:
    """Return the note on the rank of a fit that has settled or is within tol, if it needs one."""
    rank, given, answer = case.result.rank, case.task.rank, case.diagnosis.answer
    following = case.diagnosis.next
    if given is not None and rank < given and case.result.status == "fitted":
        return (
            f"The rank is lower than the {given} given: T is fitted within tol by "
            f"{counted(rank, 'component')}, and only those are returned."
        )
    if following is not None and following.is_significant:
        times = f"{following.ratio:.3g}" if following.ratio < 999 else "over 999"
        opening = (
            f"Structure remains in the residual: one more component would gain {times} times "
            "what it would on noise."
        )
        if not answer.curve:
            return f"{opening} Raise the rank, or leave it out, unless an approximation will do."
        return (
            f"{opening} T is not exactly a sum of few components, and {rank} is the rank that "
            f"stands out most. {SEE_CURVE}, and give a higher rank if you need a closer fit."
        )
    if case.diagnosis.hides_components:
        return (
            "Structure remains in the residual: no one component stands out from it, but it is "
            "more regular than noise. T has further weak components, or its noise is not "
            "independent. Try a higher rank, and see whether the first components stay."
        )
    if given is not None and rank < given:
        return f"The rank is lower than the {given} given: no more than {rank} could be found in T."
    if answer.curve and not rank:
        return "No component stands out from the noise. For a best approximation, give its rank."
    for other, evidence in ((rank - 1, answer.last), (rank + 1, following)):
        if answer.curve and evidence is not None and evidence.is_close:
            return (
                f"The rank was a close call between {min(rank, other)} and {max(rank, other)}: the "
                f"last of those gains {evidence.ratio:.2f} times what it would on noise, and "
                f"{MARGIN} is needed. {SEE_CURVE}, and compare the fit with rank={other}."
            )
    return None


def _on_centring(case: Case, has_doubts: bool) -> str | None:
    """Return the note on a mixture whose means add up to 0, unless all of them were found."""
    estimate = case.problem.estimate
    if estimate is None or estimate.kind != "mixture":
        return None
    # The mean of samples about the origin is this far from it, by chance.
    chance = np.trace(estimate.covariance) / estimate.samples.count
    if estimate.mean @ estimate.mean > MARGIN**2 * chance:
        return None
    if case.result.rank > estimate.spikes and not has_doubts:
        return None
    return (
        "The samples are centred, so the mixture's means are linearly dependent, and its third "
        "moment may not determine them, at any rank. Pass the samples as they were before "
        "centring, or add one vector to all rows and take it from the means that are found."
    )


def on_count(case: Case) -> str | None:
    """Return the note that there are too many components for their span, or for what is known."""
    result, target, whole = case.result, case.task.target, case.problem.whole.model
    if whole.constraints.factors:
        return None  # constraints can determine more components than the shape does
    # What a final fit has found matters; otherwise, what was asked for.
    shape, count = whole.shape, result.rank if case.is_final else case.task.rank or result.rank
    if case.is_final and result.rank:
        dims = [int(np.linalg.matrix_rank(f)) for f in target.model.factors(case.fit.columns)]
        shape = tuple(dims[factor] for factor in whole.axes)
    most = Model(shape, whole.axes).highest_unique_rank
    span = f"a span of {' × '.join(map(str, shape))}"
    span = counted(shape[0], "dimension") if len(set(whole.axes)) == 1 else span
    by_entries = max(1, (target.free_entries - 1) // target.model.parameters)
    if by_entries < most and target.free_entries < target.model.free_entries:
        most, span = by_entries, f"{target.free_entries:,} known entries"
    if count <= most:
        return None
    return (
        f"Rank {count} is too high for a unique decomposition in {span}, where the limit "
        f"is {most}. Other components fit T just as well."
        + ' If T is measured, pass tol="auto" or a rank.'
        * (case.task.rank is None and not case.task.policy.auto)
    )


def _on_components(case: Case) -> str | None:
    """Return the note on components that should not be read one by one, if there are any."""
    diagnosis, model = case.diagnosis, case.problem.whole.model
    if len(absent := np.flatnonzero(case.result.weights == 0)):
        return (
            f"T holds nothing of {in_words(absent)} of init: its best weight is 0, "
            "and the loadings that are not fixed mean nothing."
        )
    if count := diagnosis.insignificant:
        return (
            f"The fit has {counted(count, 'component')} that noise alone could give. "
            "Lower the rank, or leave it out to have it found."
        )
    if len(diagnosis.undetermined):
        return (
            f"The components are not unique: {case.named(diagnosis.undetermined)} can turn with no "
            f"change in the fit{' beyond its noise' * (diagnosis.next is not None)}, as when two "
            "share a vector on one axis. Do not read such columns one by one, or add data that "
            "tell them apart."
        )
    if len(unsure := np.flatnonzero(case.result.agreement < AGREED)) and _has_rival(case):
        return (
            f"An independent fit did not find {in_words(unsure)} (cosine below {AGREED}), so the "
            "data may not determine them. See result.agreement."
        )
    lone = np.flatnonzero(model.is_one_entry(case.directions))
    is_measured = isinstance(case.task.noise, EntryNoise) and case.result.status == "settled"
    if is_measured and 0 < len(lone) < case.result.rank:
        peaks = [int(np.abs(f[:, lone[0]]).argmax()) for f in model.factors(case.directions)]
        entry = entry_text([peaks[f] for f in model.axes], case.problem.labels)
        return (
            f"A single entry carries a component, in {in_words(lone)}: the largest is T{entry}. If "
            "that is an outlier, mark it as unknown with mask=, or as NaN with --missing nan."
        )
    return None


def _has_rival(case: Case) -> bool:
    """Tell whether the independent fit is about as good. A worse minimum casts no doubt."""
    other, following = case.diagnosis.answer.independent_fit, case.diagnosis.next
    if other is None or following is None or case.problem.estimate is not None:
        return True
    return same_minimum(case.fit, other) or other.loss - case.fit.loss < following.chance


def _on_falling_short(case: Case) -> str:
    """Return the note on a fit that has not converged, though it does not cancel."""
    result, policy = case.result, case.task.policy
    found = f"{counted(result.rank, 'component')} and residual {result.residual:.2e}"
    found += "" if policy.auto else f", above tol = {policy.level:g}"
    if result.method == "paper":
        scale = f"√n/d = {math.sqrt(result.rank) / len(result.factors):.2g}"
        if (error := case.diagnosis.answer.promised_error) is not None:
            return (
                f"Not exact, but as near as the paper's theorem promises: the fit has {found}, and "
                f'each component is off by at most {error:.2g}, where {scale}. tol="auto" (--tol '
                "auto) accepts it, and the method 'spectral' goes on to a least-squares fit."
            )
        return (
            f"Not converged: the best fit has {found}, and is not within the error that the "
            "paper's theorem promises. At this size the algorithm as printed needs far fewer "
            "components than dimensions, or orthogonal ones: try 'spectral'."
        )
    rounding = case.problem.rounding()
    if rounding and result.residual <= 2 * rounding.error:
        return (
            f"Not exact: the best fit has {found}. That is the error of rounding T to "
            f'{rounding.digits}, so the fit is as exact as the data. Pass tol="auto" (--tol auto) '
            "to accept it."
        )
    if result.status == "unfinished":
        return (
            f"Not converged: the best fit has {found}. It was not stationary when the effort ran "
            "out. Try another seed."
        )
    return (
        f"Not exact: the best least-squares fit that was found has {found}. If T is measured, or "
        'an approximation will do, tol="auto" (--tol auto) accepts it; or state the level with '
        "tol. If T is exact, "
        + ("leave out the rank." if case.task.rank else "give its rank (--rank).")
    )


def _on_cancelling(case: Case) -> str:
    fit, opening = case.fit, "Degenerate" if case.result.converged else "Not converged"
    columns = case.named(fit.cancelling)
    return (
        f"{opening}: {columns} grow and cancel, with weights up to {fit.cancellation.max():.3g} "
        f"times their sum. T may have no best fit of rank {fit.rank}, and such columns mean "
        "nothing one by one. Try a rank that is one lower or one higher or, if the true factors "
        "cannot be negative, nonnegative=True."
    )


def in_words(columns: np.ndarray) -> str:
    """Return some of the result's columns in words."""
    return f"column{'s' * (len(columns) > 1)} {listed(columns)}"
