"""Judging a rank without the test: by entries that were held out, and by the fit's Tucker core."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tnet_algos.arrays.algebra import norm, sum_over_orders
from tnet_algos.arrays.factored import from_factors
from tnet_algos.arrays.limits import MOST_ENTRIES
from tnet_algos.rank.thinning import ENOUGH_HELD_OUT, FOLDS
from tnet_algos.targets.dense import Dense, Masked
from tnet_algos.targets.sparse import Sparse


def folds(target: Dense | Masked, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield disjoint tenths of the known entries, as many as needed. Mirror images share one."""
    model = target.model
    labels = sum_over_orders(rng.integers(2**40, size=model.shape), model.form.groups)
    # A sum over orders may be a multiple of their number, so its last digits are not at random.
    labels = (labels >> 16) % FOLDS
    for label in _enough_folds(target.free_entries):
        yield (labels == label) & target.known


def sparse_folds(target: Sparse, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield the same of the nonzeros."""
    classes = target.entries.mirror_classes(target.model.form.groups)
    labels = rng.integers(FOLDS, size=len(classes))[classes]
    for label in _enough_folds(len(classes)):
        yield labels == label


def _enough_folds(entries: int) -> range:
    return range(min(math.ceil(FOLDS * ENOUGH_HELD_OUT / max(entries, 1)), FOLDS // 2))


def core_consistency(
    residual: Dense | Masked | Sparse, weights: np.ndarray, factors: Sequence[np.ndarray]
) -> float:
    """Return 100 (1 − ‖G − I‖² / n), for the least-squares Tucker core G of a fit's n components.

    That is Bro and Kiers's diagnostic (Journal of Chemometrics, 2003), with the weights on the
    first axis. G − I is the core of the residual, which is 0 where an entry is hidden.
    """
    if not 0 < len(weights) ** len(factors) <= MOST_ENTRIES:
        return math.nan
    inverses = [np.linalg.pinv(each) for each in (factors[0] * weights, *factors[1:])]
    if isinstance(residual, Sparse):
        sides = zip(inverses, (factors[0] * weights, *factors[1:]), strict=True)
        core = from_factors(residual.entries.array, inverses)
        core -= from_factors(np.ones(len(weights)), [inverse @ own for inverse, own in sides])
    else:
        core = from_factors(residual.tensor, inverses)
    return 100 * (1 - norm(core) ** 2 / len(weights))
