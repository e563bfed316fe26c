"""Finding columns that a fit does not need, which no small step removes."""

import numpy as np

from tnet_algos.arrays.algebra import normalised, sum_of_cubes
from tnet_algos.solvers.pencil import from_slices
from tnet_algos.targets.model import Model

_FLAT = 0.01  # the squared volume spanned by three unit columns, below which they are suspect


def merged(model: Model, columns: np.ndarray, parallel: float) -> np.ndarray:
    """Add up columns that share a direction, which the penalty cannot tell from a single one."""
    columns = columns[:, np.argsort(-model.weights(columns), kind="stable")]
    directions, weights = model.directions(columns), model.weights(columns)
    for first, second in np.argwhere(np.triu(model.cosines(columns, columns), 1) > parallel):
        if weights[first] and weights[second]:
            added = weights[second]
            for matrix, power in zip(model.factors(directions), model.powers, strict=True):
                sign = np.sign(matrix[:, first] @ matrix[:, second])
                mean = (
                    abs(weights[first]) * matrix[:, first]
                    + sign * weights[second] * matrix[:, second]
                )
                matrix[:, first], added = normalised(mean), added * sign**power
            weights[first], weights[second] = weights[first] + added, 0
    return model.weighted(directions, weights)[:, weights != 0]


def flat_triples(columns: np.ndarray) -> list[tuple[int, ...]]:
    """Return triples of columns that nearly lie in a plane, the flattest first.

    Two cubes are also a sum of three cubes from their plane, in many ways. So even an exact fit
    can hold a needless column.
    """
    if min(columns.shape) < 2 or columns.shape[1] < 3:
        return []
    directions, places = normalised(columns), np.arange(columns.shape[1])
    cosines = directions.T @ directions
    nearest = (np.abs(cosines) - 2 * np.eye(len(places))).argmax(axis=1)
    # Row i holds the Gram determinants of column i, its nearest neighbour and each other column.
    pair, other = cosines[places, nearest, None], cosines[nearest]
    volumes = 1 - pair**2 - cosines**2 - other**2 + 2 * pair * cosines * other
    volumes[places, places] = volumes[places, nearest] = np.inf
    third, least = volumes.argmin(axis=1), volumes.min(axis=1)
    flat = (i for i in np.argsort(least, kind="stable") if least[i] < _FLAT)
    return list(dict.fromkeys(tuple(sorted(map(int, (i, nearest[i], third[i])))) for i in flat))


def with_two_for_three(
    columns: np.ndarray, triple: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """Replace a flat triple by the two columns that make up its tensor."""
    three = columns[:, triple]
    plane = np.linalg.svd(three, full_matrices=False)[0][:, :2]
    two = plane @ from_slices(sum_of_cubes(plane.T @ three), rng)
    return np.hstack([np.delete(columns, triple, axis=1), two])
