"""A fit that a search has chosen, with the evidence that it gathered on the way."""

from dataclasses import dataclass
from typing import NamedTuple

from tnet_algos.rank.significance import Evidence
from tnet_algos.solvers.fit import Fit


class Likelihood(NamedTuple):
    """The `deviance` of a fit to counts, its `lead` on an independent fit, and its `dispersion`."""

    deviance: float
    lead: float
    dispersion: float


@dataclass(frozen=True)
class Answer:
    """A `fit` by some `method`, and the best `independent_fit`; what was not needed is None.

    If the rank was told from noise, `curve` has the relative residual at each rank, and `last` and
    `next` are the evidence for the weakest component and for one more. The paper's algorithm has
    a `promised_error`, the largest of its components' errors, if that is as its theorem says. A
    fit to counts has a `likelihood`, and its curve and evidence are in deviances.
    """

    fit: Fit
    method: str
    independent_fit: Fit | None = None
    curve: tuple[float, ...] = ()
    last: Evidence | None = None
    next: Evidence | None = None
    promised_error: float | None = None
    likelihood: Likelihood | None = None
