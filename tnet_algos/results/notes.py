"""The status of a final fit, and the notes that say what to do about it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tnet.errors import counted
from tnet_algos.arrays.rounding import Rounding
from tnet_algos.selection.fits import Fit
from tnet_algos.selection.reading import Reading

STATUSES = ("fitted", "settled", "degenerate", "unfinished")
AGREED = 0.9  # the cosine from which two fits have found the same component

_MOST_NAMED = 8  # columns


@dataclass(frozen=True)
class Case:
    """What a verdict rests on.

    `rank` is the one that was given, and `reading` how it was found if none was. `tol` is None for
    "auto". `most_unique` is the limit of uniqueness in the `span` of the components, in words.
    """

    fit: Fit
    rank: int | None
    tol: float | None
    reading: Reading | None
    cancelling: np.ndarray
    agreement: np.ndarray
    most_unique: int
    span: str
    rounding: Rounding | None


def status_of(fit: Fit, tol: float) -> str:
    """Return one of `STATUSES`."""
    if fit.degenerate:
        return "degenerate"
    return "fitted" if fit.residual <= tol else "settled" if fit.stationary else "unfinished"


def notes_on(case: Case) -> Iterator[str]:
    """Yield what a user should know before trusting the fit."""
    fit, rank = case.fit, case.rank
    within = case.tol is None or fit.residual <= case.tol
    if fit.degenerate:
        yield _on_cancelling(case)
    elif case.tol is not None and not within:
        yield (
            f"Not converged: the best fit has {counted(fit.count, 'component')} and residual "
            f"{fit.residual:.2e}, above tol = {case.tol:g}. {_advice(case)}"
        )
    elif not fit.stationary and case.tol is None:
        yield f"Not converged: the fit has residual {fit.residual:.2e}. {_advice(case)}"
    elif rank is not None and fit.count < rank:
        yield (
            f"The rank is lower than the {rank} given: T is fitted within tol by "
            f"{counted(fit.count, 'component')}, and only those are returned."
        )
    elif case.tol is None and case.reading and not (case.reading.marked and fit.count):
        yield (
            f"T has no clear rank: the residual falls without a break, and {fit.count} is where "
            "its fall slows most. See result.plot(), and give the rank that suits your purpose."
            if fit.count
            else "No component stands out from the noise. For a best approximation, give its rank."
        )
    # What a converged fit has found matters; otherwise, what was asked for.
    if (count := fit.count if within else rank or fit.count) > case.most_unique:
        yield (
            f"Rank {count} is too high for a unique decomposition in {case.span}, where the limit "
            f"is {case.most_unique}. Other components fit T just as well."
            + (' If T is measured, pass tol="auto" or a rank.' if rank is None and case.tol else "")
        )
    elif not fit.degenerate and len(unsure := np.flatnonzero(case.agreement < AGREED)):
        yield (
            f"An independent fit did not find {_named(unsure)} (cosine below {AGREED}), so the "
            "data may not determine them. See result.agreement; a lower rank is steadier."
        )


def _advice(case: Case) -> str:
    fit = case.fit
    if fit.method == "paper":
        return "As printed, the algorithm needs nearly orthonormal components: try 'spectral'."
    if case.rounding and fit.residual <= 2 * case.rounding.error:
        return (
            f"That residual is the error of rounding T to {case.rounding.digits}, so the fit is as "
            'exact as the data. Pass tol="auto" (--tol auto) to accept it.'
        )
    if not fit.stationary:
        return "It had not come to rest when the effort ran out. Try another seed, or a lower rank."
    if case.rank is None:
        rest = (
            "looks like noise" if case.reading and case.reading.marked else "is beyond this method"
        )
        return (
            f'The rest {rest}. If T is measured, pass tol="auto" (--tol auto) to accept this fit. '
            "If it is exact and has weaker components, give their total as rank (--rank)."
        )
    return (
        "It is a least-squares fit at this rank, with nothing left to gain nearby. If T is "
        'measured, or an approximation is what you want, pass tol="auto" (--tol auto) or state the '
        "level with tol. If T is exact, leave out the rank to have it found."
    )


def _on_cancelling(case: Case) -> str:
    fit = case.fit
    opening = "Degenerate" if case.tol is not None and fit.residual <= case.tol else "Not converged"
    return (
        f"{opening}: {_named(case.cancelling)} grow and cancel, with weights up to "
        f"{fit.cancellation:.3g} times their sum. T seems to have no best fit of rank {fit.count}: "
        "such columns would grow without end, and mean nothing one by one. Try a rank that is one "
        "lower or one higher."
    )


def _named(columns: np.ndarray) -> str:
    listed = ", ".join(map(str, columns[:_MOST_NAMED]))
    more = f" and {len(columns) - _MOST_NAMED} more" if len(columns) > _MOST_NAMED else ""
    return f"column{'s' * (len(columns) > 1)} {listed}{more}"
