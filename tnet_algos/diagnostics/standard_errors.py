"""Standard errors: the spread of a fit over draws of its target's own noise.

To first order, noise moves a fit by (JᵀJ)⁻¹ Jᵀ noise. Fixed vectors stay. Bounds are left out, as
the truth may lie off one that the fit is on.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tnet_algos.arrays.algebra import lengths
from tnet_algos.inputs.problems import Problem
from tnet_algos.model import formulas
from tnet_algos.model.components import Model
from tnet_algos.rank.significance import freedom
from tnet_algos.samples.moments import Estimate
from tnet_algos.solvers.linear import FINE_SOLVE, Linearisation
from tnet_algos.targets.frames import BlockMap, Frame
from tnet_algos.targets.noise import EntryNoise
from tnet_algos.targets.target import Target
from tnet_algos.targets.unformed import total

# With so many, an error is known to a tenth or an eighth. More groups would each have too few rows.
_DRAWS, _GROUPS = 48, 32
# The directions in which the columns move most hold least of the right side, and of the tensor.
_FINE, _ROUGH = 1e-4, 1e-2


class StandardErrors(NamedTuple):
    """Those of the `weights`, as shares of them, and of the entries of the unit `directions`."""

    weights: np.ndarray
    directions: np.ndarray


def standard_errors(
    problem: Problem, columns: np.ndarray, rng: np.random.Generator
) -> StandardErrors:
    """Return the errors, in the user's coordinates, of columns in those of `problem.span`."""
    model, span = problem.whole.model, problem.span
    found = span.back @ columns
    if not columns.size:
        return StandardErrors(np.zeros(0), found)
    if problem.estimate is None:
        vectors, changes = model.directions(found), _of_entries(problem.whole, found, rng)
    else:
        vectors = span.back @ span.target.model.directions(columns)
        changes = _of_samples(problem.estimate, model, span, columns)
    growths, turns, count = np.zeros(found.shape[1]), np.zeros_like(found), 0
    for change in changes:
        growth, turn = _growth_and_turn(model, vectors, change)
        growths, turns, count = growths + growth**2, turns + turn**2, count + 1
    return StandardErrors(np.sqrt(growths / count), np.sqrt(turns / count))


def _of_entries(
    target: Target, columns: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield the change by each draw of the residual.

    A fit absorbs the share h of an entry's noise, its leverage, so the entry's residual is divided
    by √(1 − h): this is HC2 (MacKinnon and White, 1985). With white noise z and its fitted part p,
    1 / (1 − h) is 1 + E p² / E (z − p)².
    """
    noise, fit = EntryNoise(), Linearisation(target, columns)
    residual = noise.as_measured(target.minus(columns))
    known = residual.known
    white = replace(residual, tensor=known * np.sqrt(np.mean(residual.tensor**2)))
    absorbed, left = np.zeros((2, *known.shape))
    # Small leverages hardly matter, and few draws will do; near 1, the quotient needs them all.
    mean_leverage = 1 - freedom(target, columns.shape[1])
    for _ in range(math.ceil(_DRAWS * np.clip(4 * mean_leverage, 1 / 4, 1))):
        draw = noise.draw(white, math.inf, rng)
        change = fit.solved(draw.gradient(fit.units), _ROUGH, FINE_SOLVE)
        fitted = target.model.tangent(fit.units, change)
        absorbed += fitted**2
        left += (draw.tensor - fitted) ** 2
    residual = replace(
        residual, tensor=residual.tensor * np.sqrt(1 + absorbed / np.where(left > 0, left, np.inf))
    )
    for _ in range(_DRAWS):
        gradient = noise.draw(residual, math.inf, rng).gradient(fit.units)
        yield fit.solved(gradient, _FINE, FINE_SOLVE) / fit.weights


def _of_samples(
    estimate: Estimate, model: Model, span: Frame, columns: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the change by each group's deviation, scaled to the sampling error of all the rows.

    The span was found from the same rows, so what a deviation does outside of it counts too.
    """
    fit = Linearisation(span.target, columns)
    transposed = BlockMap(tuple(map(np.transpose, span.forth.blocks)), span.target.model.dims)
    probes = model.named("B", transposed @ fit.units)
    groups = map(estimate.on, estimate.samples.groups(_GROUPS))
    gradients = np.array([total(each.summands(), formulas.gradient, **probes) for each in groups])
    for gradient in (gradients - gradients.mean(axis=0)) / math.sqrt(len(gradients) - 1):
        inside = span.forth @ gradient
        across = (gradient - span.back @ inside) @ fit.inverses[0]  # there, JᵀJ is its one block
        yield (span.back @ fit.solved(inside, _FINE, FINE_SOLVE) + across) / fit.weights


def _growth_and_turn(
    model: Model, columns: np.ndarray, change: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the relative change in each weight, and the change in the unit vectors."""
    sizes = np.array([lengths(vectors) for vectors in model.factors(columns)])
    relative = change / np.repeat(np.where(sizes > 0, sizes, 1), model.dims, axis=0)
    units = model.directions(columns)
    radial = model.dots(units, relative)
    return np.dot(model.powers, radial), relative - units * np.repeat(radial, model.dims, axis=0)
