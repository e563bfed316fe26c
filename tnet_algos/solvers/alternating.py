"""Alternating least squares (ALS) with Nesterov's momentum, on many tensors and starts at once.

A sweep solves for each factor in turn, with the others held. A start whose loss rises loses its
momentum (Mitchell, Ye and De Sterck, arXiv:1810.05846).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tnet_algos.model.components import Model
from tnet_algos.solvers.linear import SINGULAR
from tnet_algos.targets.target import Factors, NormalEquations, Target

STARTS, ROUND = 16, 12  # at most; and the sweeps after which the worse half of them is dropped
MOST_SWEEPS = 400
_STALL = 1e-5  # the share of its loss by which a start that stands still may change in a sweep
# A ridge on the weights, as a share of the loss, keeps early sweeps from cancelling. It then fades.
RIDGE, FADING = 0.1, 0.9
_ROUND_OFF = 1e-14  # in a loss, which is found from Gram matrices


class Batch(NamedTuple):
    """Starts on their way. Every array has an axis for the tensors, and then one for the starts.

    `parts` are each factor's unit vectors and, last, the weights; `earlier` are those of the sweep
    before. `losses` are the squared relative residuals, which have fallen for `ages` sweeps.
    """

    parts: Factors
    earlier: Factors
    losses: np.ndarray
    ages: np.ndarray

    @classmethod
    def of(cls, model: Model, starts: np.ndarray) -> Batch:
        """Return the batch of columns of shape (tensors, starts, height, rank)."""
        vectors = [np.ascontiguousarray(starts[:, :, rows].mT) for rows in model.rows]
        weights = math.prod(_lengths(v) ** p for v, p in zip(vectors, model.powers, strict=True))
        parts = list(map(_unit, vectors))
        parts.append(np.multiply(weights, parts.pop() if model.form.signed else 1))
        return cls(parts, parts, np.full(starts.shape[:2], np.inf), np.zeros(starts.shape[:2]))

    def columns(self, model: Model, tensor: int = 0, start: int = 0) -> np.ndarray:
        """Return one start's components."""
        *units, weights = (each[tensor, start].T for each in self.parts)
        signs = [np.ones_like(weights)] * model.form.signed
        return model.weighted(np.vstack(units + signs), weights[0])

    def best(self, count: int) -> Batch:
        """Return so many starts of each tensor, by rising loss."""
        return self.take(np.argsort(self.losses)[:, :count])

    def take(self, starts: np.ndarray) -> Batch:
        """Return the starts with these numbers, which have a row for each tensor."""
        kept = np.arange(len(self.losses))[:, None], starts
        parts, earlier = ([each[kept] for each in own] for own in (self.parts, self.earlier))
        return Batch(parts, earlier, self.losses[kept], self.ages[kept])


def random_starts(target: Target, count: int, rank: int, rng: np.random.Generator) -> np.ndarray:
    """Return columns of shape (count, height, rank), whose weights add up to the target's norm."""
    model = target.model
    columns = model.weighted(model.random(count * rank, rng), target.norm / rank)
    return columns.reshape(model.height, count, rank).swapaxes(0, 1)


def swept(targets: Sequence[Target], starts: np.ndarray, most_sweeps: int = MOST_SWEEPS) -> Batch:
    """Return the starts, none of them dropped, once half of each target's stand still."""
    *_, batch = successive_halving(targets, starts, starts.shape[1], most_sweeps)
    return batch


def successive_halving(
    targets: Sequence[Target],
    starts: np.ndarray,
    finalists: int,
    most_sweeps: int = MOST_SWEEPS,
    ridge: float = 0.0,
) -> Iterator[Batch]:
    """Yield the rounds of `halving`, for starts of shape (tensors, starts, height, rank)."""
    model, equations = targets[0].model, targets[0].normal_equations(targets)
    squares = np.array([[each.norm**2 or 1] for each in targets])

    def sweep(batch: Batch, number: int) -> Batch:
        shift = ridge * FADING**number * np.where(number > 1, abs(batch.losses), 0)
        return _swept(model, equations, squares, batch, shift + SINGULAR)

    return halving(sweep, Batch.of(model, starts), finalists, most_sweeps, _STALL, _ROUND_OFF)


def halving(
    sweep: Callable[[Batch, int], Batch],
    batch: Batch,
    finalists: int,
    most_sweeps: int,
    stall: float,
    round_off: float | np.ndarray,
) -> Iterator[Batch]:
    """Yield the better half of the starts after each round, and last the best `finalists`.

    The first round is twice as long. One ends early if most starts stand still: their losses
    change by less than the share `stall`, or by `round_off`.
    """
    for number in range(1, most_sweeps + 1):
        before, batch = batch, sweep(batch, number)
        is_still = np.abs(before.losses - batch.losses) <= stall * abs(batch.losses) + round_off
        count, leaders = batch.losses.shape[1], batch.losses.argmin(axis=1)
        is_over = (
            is_still[range(len(leaders)), leaders].all() and 2 * is_still.sum() >= is_still.size
        )
        if is_over and count <= finalists:
            break
        if is_over or (number > ROUND and not number % ROUND):
            yield (batch := batch.best(max(count // 2, finalists)))
    yield batch.best(finalists)


def _swept(
    model: Model, equations: NormalEquations, squares: np.ndarray, batch: Batch, ridge: np.ndarray
) -> Batch:
    """Return the batch after a step of momentum and a sweep."""
    momentum = (batch.ages / (batch.ages + 3))[..., None, None]
    *ahead, weights = (
        now + momentum * (now - before)
        for now, before in zip(batch.parts, batch.earlier, strict=True)
    )
    units = [_unit(model.project_factor(factor, each)) for factor, each in enumerate(ahead)]
    shift = ridge[..., None, None, None] * np.eye(weights.shape[2])
    for factor, (products, grams) in enumerate(equations(units)):
        vectors = units[factor] * weights
        if factor == len(units) - 1:
            image = _times(grams, vectors)
            losses = 1 + np.vecdot(vectors, image - 2 * products).sum(axis=2) / squares
        vectors = _solved(model, factor, grams + shift, products, vectors)
        units[factor], weights = _rank_one_part(model, factor, units[factor], vectors)
    return Batch(
        [*units, weights], batch.parts, losses, (batch.ages + 1) * (losses <= batch.losses)
    )


def _solved(
    model: Model, factor: int, matrices: np.ndarray, products: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    """Return a factor's weighted vectors, given one matrix for all its rows or one for each.

    With constraints they are improved one at a time: hierarchical ALS (Cichocki and Phan, 2009).
    """
    is_shared, constraints = matrices.shape[2] == 1, model.constraints
    if factor not in constraints.factors:
        if is_shared:
            return np.linalg.inv(matrices[:, :, 0]) @ products
        return np.linalg.solve(matrices, products.mT[..., None])[..., 0].mT.copy()
    diagonals = matrices.diagonal(axis1=3, axis2=4)
    couplings = matrices / diagonals[..., None] - np.eye(products.shape[2])
    alone = products / diagonals.mT
    first = constraints.fixed_columns * (factor in constraints.fixed)
    for column in range(first, products.shape[2]):
        others = _times(couplings[:, :, :, column : column + 1], vectors)[:, :, 0]
        vectors[:, :, column] = model.project_factor(factor, alone[:, :, column] - others)
    return vectors


def _rank_one_part(
    model: Model, factor: int, units: np.ndarray, vectors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the unit v and the weight w for which w v⊗ᵖ is nearest to sym(x ⊗ u⊗ᵖ⁻¹).

    A factor that stands p times has been solved for in one place only, which gave x for the unit u.
    With x = a u + y, the best v is along u + 2y / (p a ± √(p²a² + 4 (p − 1) |y|²)).
    """
    if (power := model.powers[factor]) == 1:
        sizes = _lengths(vectors)
        return np.divide(vectors, sizes, out=units, where=sizes > 0), sizes
    along = np.vecdot(units, vectors)[..., None]
    across = vectors - along * units
    root = np.hypot(power * along, 2 * math.sqrt(power - 1) * _lengths(across))
    divisor = power * along + (root if model.bounds else np.copysign(root, along))
    turned = _unit(units + across * np.divide(2, divisor, out=divisor, where=divisor != 0))
    weights = (np.vecdot(turned, vectors) * np.vecdot(turned, units) ** (power - 1))[..., None]
    return turned, np.maximum(weights, 0) if model.bounds else weights


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return each row of a factor times its own matrix, or times the one that they share."""
    if matrices.shape[2] == 1:
        return matrices[:, :, 0] @ vectors
    return (matrices @ vectors.mT[..., None])[..., 0].mT


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.vecdot(vectors, vectors))[..., None]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (_lengths(vectors) + np.finfo(float).tiny)
