"""Telling close components apart, where the fit has taken two of them for one."""

import math

import numpy as np

from tnet_algos.arrays.algebra import lengths, norm, normalised
from tnet_algos.solvers.alternating import ROUND
from tnet_algos.targets.target import Target


def with_one_split(columns: np.ndarray, residual: Target, rng: np.random.Generator) -> np.ndarray:
    """Return the columns with one split in two, which come last: the one that most looks like two.

    The mean of the components b + e and b − e exceeds b's by its second derivative along e. So e is
    the top eigenvector of the Hessian of ⟨residual, b's component⟩.
    """
    model = residual.model
    units, weights = model.directions(columns), model.weights(columns)
    hessian, vectors = residual.hessian(units), normalised(rng.normal(size=units.shape))
    for _ in range(ROUND):
        images = hessian(vectors)
        values = (images * vectors).sum(axis=0)
        # The shift leads to the top eigenvalue, and not to a bottom one that is as large.
        vectors = normalised(images + vectors * lengths(images) / 2)
    first = model.constraints.fixed_columns
    place = first + int(values[first:].argmax())
    squares = np.repeat(
        [norm(part[:, place]) ** 2 for part in model.factors(vectors)], model.powers
    )
    second_derivative = max(squares.sum() ** 2 - squares @ squares, 1.0 / model.degree)
    offset = vectors[:, [place]] * math.sqrt(
        abs(values[place]) / second_derivative / weights[place]
    )
    halves = model.weighted(units[:, [place]] + offset * [1, -1], weights[place] / 2)
    return np.hstack([np.delete(columns, place, axis=1), halves])
