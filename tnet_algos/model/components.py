"""The form of a fit: which vectors make up a component, and the geometry of such components."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tnet_algos.arrays.algebra import lengths, normalised
from tnet_algos.model import formulas
from tnet_algos.model.constraints import (
    UNCONSTRAINED,
    Bounds,
    Cone,
    Constraints,
    Orthant,
    Projection,
)
from tnet_algos.model.formulas import Form, kernel

# By (order, dimension): symmetric tensors that are not unique up to the count of parameters, and
# one that is unique at it (Alexander and Hirschowitz; Chiantini, Ottaviani and Vannieuwenhoven).
_UNIQUE_UP_TO = {(3, 6): 8, (4, 4): 7, (4, 5): 13, (6, 3): 8, (5, 3): 7}
_ONE_ENTRY = 0.95  # of a unit component: nine tenths of its square


@dataclass(frozen=True)
class Model:
    """Sums of rank-one tensors of one `shape`, with the factor `axes[k]` on axis k.

    A component is one column, which stacks its vector of each factor. Its weight lies in their
    lengths, so that columns can move freely but for the `constraints`. Where no factor stands an
    odd number of times, a last one of length 1 carries the sign.
    """

    shape: tuple[int, ...]
    axes: tuple[int, ...]
    constraints: Constraints = UNCONSTRAINED

    @classmethod
    def symmetric(cls, dim: int, order: int = 3) -> "Model":
        """Return the model with one factor on all axes."""
        return cls((dim,) * order, (0,) * order)

    def nonnegative_on(self, axes: Iterable[int]) -> "Model":
        """Return the model in which the factors on these axes are not negative."""
        factors = frozenset(self.axes[axis] for axis in axes)
        return replace(self, constraints=replace(self.constraints, nonnegative=factors))

    @cached_property
    def form(self) -> Form:
        """The order and symmetry alone."""
        return Form(self.axes)

    @property
    def is_cube(self) -> bool:
        """Whether it is symmetric and of order 3, as the algebraic methods need."""
        return self.axes == (0, 0, 0)

    @property
    def is_symmetric(self) -> bool:
        """Whether any axes share a factor."""
        return len(self.form.groups) < len(self.axes)

    @cached_property
    def dims(self) -> tuple[int, ...]:
        """The length of each factor."""
        return (*(self.shape[group[0]] for group in self.form.groups), *[1] * self.form.signed)

    @cached_property
    def powers(self) -> tuple[int, ...]:
        """How often each factor stands in a component."""
        return (*map(len, self.form.groups), *[1] * self.form.signed)

    @cached_property
    def degree(self) -> int:
        """The power of a column's length that is its weight."""
        return sum(self.powers)

    @cached_property
    def rows(self) -> tuple[slice, ...]:
        """Where each factor lies in a column."""
        ends = itertools.accumulate(self.dims, initial=0)
        return tuple(itertools.starmap(slice, itertools.pairwise(ends)))

    @cached_property
    def sign_factor(self) -> int:
        """The factor that takes a component's sign: an odd one, and free if any is."""
        odd = [factor for factor, power in enumerate(self.powers) if power % 2]
        fixed, nonnegative = self.constraints.fixed, self.constraints.nonnegative
        return min(odd, key=lambda factor: (factor in fixed, factor in nonnegative))

    @cached_property
    def bounds(self) -> Bounds | None:
        """The set in which columns must lie. With any bound, no weight is negative."""
        nonnegative, basis = self.constraints.nonnegative, self.constraints.basis
        if not nonnegative:
            return None
        if basis is not None:
            return Cone.of(basis, self.form.signed)
        bounded = [f in nonnegative or f == len(self.form.groups) for f in range(len(self.dims))]
        return Orthant(np.repeat(bounded, self.dims)[:, None])

    def project(self, columns: np.ndarray) -> np.ndarray:
        """Return the nearest columns within the bounds."""
        return columns if self.bounds is None else self.bounds.project(columns)

    def project_factor(self, factor: int, vectors: np.ndarray) -> np.ndarray:
        """Return the same for one factor's vectors, which lie along the last axis."""
        if factor not in self.constraints.nonnegative:
            return vectors
        if not isinstance(self.bounds, Cone):
            return np.maximum(vectors, 0)
        columns = np.ones((self.height, vectors[..., 0].size))
        columns[: self.side] = vectors.reshape(-1, self.side).T
        return self.bounds.project(columns)[: self.side].T.reshape(vectors.shape)

    def unfixed(self, change: np.ndarray) -> np.ndarray:
        """Return a change in the columns, less what it does to their fixed vectors."""
        fixed = self.constraints.fixed
        change = change.copy() if fixed else change
        for factor, vectors in fixed.items():
            part = change[self.rows[factor], : vectors.shape[1]]
            part[:] = vectors * (vectors * part).sum(axis=0) if factor == self._scalable else 0
        return change

    def free(self, held: np.ndarray | None) -> Projection:
        """Return the projection on the changes that also keep to the bounds that are `held`."""
        if held is None or self.bounds is None:
            return self.unfixed
        face = self.bounds.face(held)
        return lambda change: self.unfixed(face(change))

    @cached_property
    def _scalable(self) -> int | None:
        """The factor whose vectors may be scaled even if fixed, so that any weight can be had."""
        if self.bounds is None:
            return self.sign_factor
        has_free = len(self.constraints.fixed) < len(self.dims)
        return None if has_free else min(self.constraints.nonnegative)

    @property
    def height(self) -> int:
        """The length of a column."""
        return sum(self.dims)

    @property
    def side(self) -> int:
        """The second longest axis. Up to this rank, components are independent on two axes."""
        return sorted(self.shape)[-2]

    @cached_property
    def halves(self) -> list[tuple[int, ...]]:
        """The groups of axes whose MTTKRPs share one pass over a tensor: a dimension tree."""
        shape, axes = self.shape, tuple(range(len(self.shape)))
        if self.is_symmetric:
            return [(group[0],) for group in self.form.groups]
        cut = min(axes[1:], key=lambda cut: math.prod(shape[:cut]) + math.prod(shape[cut:]))
        return [axes[:cut], axes[cut:]]

    @property
    def parameters(self) -> int:
        """The free parameters of one component."""
        return self.height - len(self.dims) + 1

    @property
    def free_entries(self) -> int:
        """The entries of a tensor that its symmetry leaves free."""
        sides = zip(self.dims, self.powers, strict=True)
        return math.prod(math.comb(dim + power - 1, power) for dim, power in sides)

    @property
    def sufficient_rank(self) -> int:
        """A rank at which almost every tensor has an exact fit, so that more is never needed."""
        # Under bounds it may take a component for each fibre, or with symmetry for each entry.
        fibre = max((d for d, p in zip(self.dims, self.powers, strict=True) if p == 1), default=1)
        return math.ceil(self.free_entries / (fibre if self.bounds else self.parameters)) + 2

    @property
    def highest_unique_rank(self) -> int:
        """The rank up to which generic components are determined by their tensor."""
        if len(self.form.groups) == 1 and (len(self.shape), self.side) in _UNIQUE_UP_TO:
            return _UNIQUE_UP_TO[len(self.shape), self.side]
        counted = (self.free_entries - 1) // self.parameters
        longest = max(range(len(self.dims)), key=self.dims.__getitem__)
        if self.powers[longest] == 1:
            # Past this, an unfolding's span holds other rank-one tensors than the components.
            width = self.free_entries // self.dims[longest]
            counted = min(counted, width - (self.parameters - self.dims[longest]))
        # Kruskal's condition covers the small shapes that have no parameter to spare.
        ranks = range(2, sum(self.shape))
        spare = (sum(min(dim, r) - 1 for dim in self.shape) + 1 - 2 * r for r in ranks)
        return max(1, counted, 1 + len(list(itertools.takewhile(lambda s: s >= 0, spare))))

    def free_parameters(self, rank: int) -> int:
        """Return the parameters of so many components, less those that are fixed."""
        fixed = sum(self.dims[factor] - 1 for factor in self.constraints.fixed)
        return rank * self.parameters - min(rank, self.constraints.fixed_columns) * fixed

    def short_factors(self, longest: int) -> list[int]:
        """Return the factors that have an axis, and one of at most that length."""
        return [f for f, group in enumerate(self.form.groups) if self.shape[group[0]] <= longest]

    def unfolding_width(self, factor: int) -> float:
        """Return the independent columns of the unfolding along one of a factor's axes."""
        power = self.powers[factor]
        return self.free_entries * power / (self.dims[factor] + power - 1)

    def arrays(self, columns: np.ndarray) -> list[np.ndarray]:
        """Return the factors as the formulas take them."""
        factors = self.factors(columns)
        return [*factors[:-1], factors[-1][0]] if self.form.signed else factors

    def named(self, family: str, columns: np.ndarray) -> dict[str, np.ndarray]:
        """Return the same by name."""
        return dict(zip(self.form.names(family), self.arrays(columns), strict=True))

    @staticmethod
    def stacked(arrays: np.ndarray | Sequence[np.ndarray]) -> np.ndarray:
        """Return what a formula gives for each factor, as columns."""
        if isinstance(arrays, np.ndarray):
            return arrays
        return (
            arrays[0]
            if len(arrays) == 1
            else np.concatenate([a if a.ndim > 1 else a[None] for a in arrays])
        )

    def tensor(self, columns: np.ndarray) -> np.ndarray:
        """Return the sum of the components."""
        if not columns.size:
            return np.zeros(self.shape)
        return kernel(formulas.sum_of_components, self.form)(**self.named("B", columns))

    def tangent(self, columns: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Return J times a change, where J is the derivative of `tensor`."""
        return kernel(formulas.tangent, self.form)(
            **self.named("B", columns), **self.named("V", change)
        )

    def normal_matrix(self, columns: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Return JᵀJ, from Gram matrices alone (Phan, Tichavský and Cichocki, arXiv:1205.2584)."""
        factors, powers = self.factors(columns), np.array(self.powers)
        grams, others = [each.T @ each for each in factors], powers - np.eye(len(powers), dtype=int)
        blocks = self.diagonal_blocks(columns)
        couplings = [
            {g: p * own[g] * _hadamard(grams, own - (powers - others[g])) for g in own.nonzero()[0]}
            for p, own in zip(powers, others, strict=True)
        ]

        def product(change: np.ndarray) -> np.ndarray:
            moves = self.factors(change)
            turns = [move.T @ each for move, each in zip(moves, factors, strict=True)]
            sums = (sum(gram * turns[g] for g, gram in own.items()) for own in couplings)
            sides = zip(moves, blocks, factors, sums, strict=True)
            return np.concatenate([v @ block + b @ coupled for v, block, b, coupled in sides])

        return product

    def factors(self, columns: np.ndarray) -> list[np.ndarray]:
        """Return a view of each factor's matrix."""
        return [columns[rows] for rows in self.rows]

    def weights(self, columns: np.ndarray) -> np.ndarray:
        """Return the norm of each component."""
        sides = zip(self.factors(columns), self.powers, strict=True)
        first, *others = (lengths(matrix) ** power for matrix, power in sides)
        return math.prod(others, start=first)

    def directions(self, columns: np.ndarray) -> np.ndarray:
        """Return the components at weight 1, each made of unit vectors."""
        return np.concatenate([normalised(matrix) for matrix in self.factors(columns)])

    def weighted(self, directions: np.ndarray, weights: np.ndarray | float) -> np.ndarray:
        """Return the columns with these directions and weights. A sign goes into an odd factor."""
        columns = directions * np.abs(weights) ** (1 / self.degree)
        columns[self.rows[self.sign_factor]] *= np.sign(weights)
        return columns

    def balanced(self, columns: np.ndarray) -> np.ndarray:
        """Return the same components, each with vectors of one length."""
        return self.weighted(self.directions(columns), self.weights(columns))

    def dots(self, columns: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return, by factor and column, the inner product of a vector with its counterpart."""
        return np.array([part.sum(axis=0) for part in self.factors(columns * others)])

    def overlaps(self, columns: np.ndarray) -> np.ndarray:
        """Return the inner product of every two components."""
        return _hadamard([each.T @ each for each in self.factors(columns)], self.powers)

    def diagonal_blocks(self, columns: np.ndarray) -> list[np.ndarray]:
        """Return each factor's block of JᵀJ: its Khatri-Rao product's Gram matrix, once a copy."""
        grams = [each.T @ each for each in self.factors(columns)]
        others = self.powers - np.eye(len(grams), dtype=int)
        return [p * _hadamard(grams, own) for p, own in zip(self.powers, others, strict=True)]

    def cosines(self, columns: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return, for each column and each other, the least absolute cosine of their vectors."""
        mine, theirs = (self.factors(self.directions(each)) for each in (columns, others))
        return np.minimum.reduce([np.abs(a.T @ b) for a, b in zip(mine, theirs, strict=True)])

    def is_one_entry(self, columns: np.ndarray) -> np.ndarray:
        """Tell of each component whether nearly all of it lies in a single entry."""
        sides = zip(self.factors(self.directions(columns)), self.powers, strict=True)
        peaks = np.prod([np.abs(matrix).max(axis=0) ** power for matrix, power in sides], axis=0)
        return peaks > _ONE_ENTRY

    def random(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return random components of weight 1, within the bounds."""
        columns = rng.normal(size=(self.height, count))
        if self.bounds is not None:
            # Of a vector and its opposite, one at least keeps something.
            sides = zip(*(self.factors(self.project(c)) for c in (columns, -columns)), strict=True)
            columns = np.vstack([np.where(lengths(a) >= lengths(b), a, b) for a, b in sides])
        return self.directions(columns)


def _hadamard(grams: Sequence[np.ndarray], powers: Iterable[int]) -> np.ndarray:
    copies = (gram for gram, power in zip(grams, powers, strict=True) for _ in range(power))
    return math.prod(copies, start=next(copies))
