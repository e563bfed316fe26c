"""Judging a rank without the test: by entries that were held out, and by the fit's Tucker core."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tnet_algos.arrays.algebra import norm, sum_over_orders
from tnet_algos.arrays.factored import from_factors
from tnet_algos.arrays.limits import MOST_ENTRIES
from tnet_algos.targets.dense import Dense, Masked

_FOLDS = 10  # so that a fit to the others is much like that to all
_ENOUGH_HELD_OUT = 5000  # entries, whose error is then known to about a hundredth


def folds(target: Dense | Masked, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield disjoint tenths of the known entries, as many as needed. Mirror images share one."""
    model = target.model
    labels = sum_over_orders(rng.integers(2**40, size=model.shape), model.form.groups)
    # A sum over orders may be a multiple of their number, so its last digits are not at random.
    labels = (labels >> 16) % _FOLDS
    for label in range(
        min(math.ceil(_FOLDS * _ENOUGH_HELD_OUT / target.free_entries), _FOLDS // 2)
    ):
        yield (labels == label) & target.known


def core_consistency(
    residual: np.ndarray, weights: np.ndarray, factors: Sequence[np.ndarray]
) -> float:
    """Return 100 (1 − ‖G − I‖² / n), for the least-squares Tucker core G of a fit's n components.

    That is Bro and Kiers's diagnostic (Journal of Chemometrics, 2003), with the weights on the
    first axis. G − I is the core of the residual, which is 0 where an entry is hidden.
    """
    if not 0 < len(weights) ** len(factors) <= MOST_ENTRIES:
        return math.nan
    inverses = [np.linalg.pinv(each) for each in (factors[0] * weights, *factors[1:])]
    return 100 * (1 - norm(from_factors(residual, inverses)) ** 2 / len(weights))
