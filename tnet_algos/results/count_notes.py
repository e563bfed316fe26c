"""The notes on a fit to counts, and on counts that were fitted by least squares."""

import numpy as np

from tnet.errors import counted
from tnet_algos.rank.thinning import OVERDISPERSED
from tnet_algos.results.notes import AGREED, SEE_CURVE, Case, in_words
from tnet_algos.targets.dense import Dense, Masked
from tnet_algos.targets.sparse import Sparse

_CLOSE = 4.0  # a gain within this factor of what is needed, as other folds could well give
_FEWEST_COUNTS = 100  # fewer whole numbers are more often a table of algebra than data
_SPARSE = 0.1  # the share of nonzeros up to which least squares does clearly worse
_EXTRAPOLATED = 10.0  # times the largest count that is known
_ON_RISING = (
    "Not converged: the likelihood was still rising when the effort ran out. Try another seed, or "
    "a lower rank."
)
_ON_SPARE = (
    "The fit has a component that noise alone could give. Lower the rank, or leave it out to have "
    "it found."
)


def notes_on_counts(case: Case) -> list[str]:
    """Return what a user should know before trusting the most likely fit."""
    verdict = None if case.result.converged else _ON_RISING
    doubts = [_on_rank(case), _on_dispersion(case), _on_components(case)]
    return list(filter(None, [verdict, *doubts, _on_hidden(case)]))


def _on_rank(case: Case) -> str | None:
    rank, given, answer = case.result.rank, case.task.rank, case.diagnosis.answer
    if given is not None and rank < given:
        return f"The rank is lower than the {given} given: the other components explain no counts."
    has_more = answer.next is not None and answer.next.is_significant
    if given is not None and has_more:
        return (
            "Structure remains: one more component would make the counts far more likely. Raise "
            "the rank, or leave it out, unless an approximation will do."
        )
    if given is not None:
        return _ON_SPARE if answer.last is not None and not answer.last.is_significant else None
    if has_more:
        return (
            "Structure remains: further components would still predict held-out counts better. T "
            f"is not exactly a sum of few, or its events come in bursts, and {rank} is the rank "
            f"that stands out most. {SEE_CURVE}, and give a higher rank if you need a closer fit."
        )
    for other, evidence in ((rank - 1, answer.last), (rank + 1, answer.next)):
        if other and evidence is not None and 1 / _CLOSE < evidence.margins < _CLOSE:
            return (
                f"The rank was a close call between {min(rank, other)} and {max(rank, other)}: the "
                f"last of those lowers the held-out deviance by only {evidence.gain:.3g}. "
                f"{SEE_CURVE}, and compare the fit with rank={other}."
            )
    # A component costs about its parameters in held-out deviance, which a weaker one cannot repay.
    if answer.last is not None and answer.last.gain < case.fit.target.model.parameters:
        return (
            f"The rank may be higher than {rank}: the last component barely helps to predict "
            "held-out counts, so a slightly weaker one would not show. More events would tell."
        )
    return None


def _on_dispersion(case: Case) -> str | None:
    likelihood = case.diagnosis.answer.likelihood
    if likelihood is None or likelihood.dispersion < OVERDISPERSED:
        return None
    return (
        f"The counts vary {likelihood.dispersion:.3g} times as much about the fit as Poisson "
        "counts would. Components are missing, or events come in bursts, which weak "
        "components may then follow. See whether the first ones stay at other ranks."
    )


def _on_components(case: Case) -> str | None:
    likelihood, model = case.diagnosis.answer.likelihood, case.fit.target.model
    unsure = np.flatnonzero(case.result.agreement < AGREED)
    # A worse maximum casts no doubt. Chance alone moves a deviance by about 1 for each parameter.
    if likelihood is None or not len(unsure) or likelihood.lead > model.parameters:
        return None
    return (
        f"An independent fit, about as likely, did not find {in_words(unsure)} (cosine below "
        f"{AGREED}), so the counts may not determine them. See result.agreement."
    )


def _on_hidden(case: Case) -> str | None:
    if not isinstance(target := case.fit.target, Masked) or not case.fit.rank:
        return None
    ratio = target.model.tensor(case.fit.columns).max() / target.tensor.max()
    if ratio < _EXTRAPOLATED:
        return None
    return (
        f"The fit has hidden entries of {ratio:.3g} times the largest count: a component grows "
        "where nothing is known. Treat what is filled in with care, or try a lower rank."
    )


def on_least_squares(case: Case) -> list[str]:
    """Return the note that an inexact fit is of sparse counts, if it is."""
    whole = case.problem.whole
    is_exempt = case.problem.estimate is not None or case.result.status == "fitted"
    if is_exempt or not isinstance(whole, Dense | Masked | Sparse):
        return []
    values = whole.entries.values if isinstance(whole, Sparse) else whole.tensor
    size = np.prod(whole.model.shape, dtype=float) * getattr(whole, "share", 1)
    count = int(np.count_nonzero(values))
    if not _FEWEST_COUNTS <= count <= _SPARSE * size or values.min() < 0:
        return []
    if (np.ldexp(values[values > 0], case.problem.exponent) % 1).any():
        return []
    return [
        f"T looks like sparse counts: {counted(count, 'whole number')} among zeros. Least "
        'squares gives the few large ones most of the weight. Try cp with loss="poisson" '
        "(--loss poisson)."
    ]
