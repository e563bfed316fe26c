"""The normal equations of one factor with the others held, for many tensors and starts at once.

Their right side is the MTTKRP: the matricised tensor times the other factors' Khatri-Rao product.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from tnet_algos.model.components import Model
from tnet_algos.model.formulas import mttkrp
from tnet_algos.targets.target import Factors


def mttkrps(model: Model, tensors: np.ndarray, factors: Factors) -> Iterator[np.ndarray]:
    """Yield each factor's MTTKRP, in its shape, from the `factors` as they are by then."""
    axes = tuple(range(len(model.shape)))

    def vectors(among: tuple[int, ...], but: tuple[int, ...]) -> list[np.ndarray]:
        own = (factors[model.axes[axis]] for axis in among if axis not in but)
        return [each.reshape(len(tensors), -1, each.shape[-1]) for each in own]

    for half in model.halves:
        product = partial = mttkrp(axes, half, False)(tensors, *vectors(axes, half))
        for axis in half:
            if len(half) > 1:
                product = mttkrp(half, (axis,), True)(partial, *vectors(half, (axis,)))
            yield product.reshape(factors[model.axes[axis]].shape)


def shared_grams(model: Model, factors: Factors) -> Iterator[np.ndarray]:
    """Yield each Khatri-Rao product's Gram matrix, which all rows of the factor share."""
    grams = [each @ each.mT for each in factors]
    for own, (axis, *_) in enumerate(model.form.groups):
        first, *others = (grams[f] for other, f in enumerate(model.axes) if other != axis)
        yield math.prod(others, start=first)[:, :, None]
        grams[own] = factors[own] @ factors[own].mT


def row_grams(model: Model, weights: np.ndarray, factors: Factors) -> Iterator[np.ndarray]:
    """Yield that product's Gram matrix for each row, over the row's known entries.

    It is an MTTKRP too: of the `weights` of the entries, with the products of pairs of vectors.
    The weights have length 1 along an axis where they are constant, and its rows share one matrix.
    """
    if factors[0].shape[2] == 1:  # one component only starts other fits, for which rows are alike
        yield from shared_grams(model, factors)
        return
    first, second, places = _pairs(factors[0].shape[2])

    def paired(own: int) -> np.ndarray:
        products = factors[own].take(first, 2) * factors[own].take(second, 2)
        is_constant = weights.shape[model.axes.index(own)] == 1
        return products.sum(axis=3, keepdims=True) if is_constant else products

    pairs = list(map(paired, range(len(factors))))
    for own, packed in enumerate(mttkrps(model, weights[None], pairs)):
        yield packed.mT.take(places, 3)
        pairs[own] = paired(own)


@cache
def _pairs(rank: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the two columns of each unordered pair, and the pair's number by its columns."""
    first, second = np.triu_indices(rank)
    places = np.empty((rank, rank), int)
    places[first, second] = places[second, first] = range(len(first))
    return first, second, places
