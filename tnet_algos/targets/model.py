"""The form of a fit: which vectors make up a component, and the geometry of such components."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tnet_algos.algebra import highest_unique_rank, normalised

_CLOSE = 0.95  # a cosine


@dataclass(frozen=True)
class Model:
    """Sums of rank-one tensors of one `shape`, with the factor `axes[k]` on axis k.

    A component is one column, which stacks its vector of each factor. Its weight lies in their
    lengths, so a sum of columns has no constraint to keep.
    """

    shape: tuple[int, ...]
    axes: tuple[int, ...]

    @classmethod
    def symmetric(cls, dim: int, order: int = 3) -> "Model":
        """Return the model with one factor on all axes."""
        return cls((dim,) * order, (0,) * order)

    @cached_property
    def dims(self) -> tuple[int, ...]:
        """The length of each factor."""
        return tuple(dict(sorted(zip(self.axes, self.shape, strict=True))).values())

    @cached_property
    def powers(self) -> tuple[int, ...]:
        """How often each factor stands in a component."""
        return tuple(self.axes.count(factor) for factor in range(len(self.dims)))

    @cached_property
    def degree(self) -> int:
        """The power of a column's length that is its weight."""
        return sum(self.powers)

    @cached_property
    def rows(self) -> tuple[slice, ...]:
        """Where each factor lies in a column."""
        ends = itertools.accumulate(self.dims, initial=0)
        return tuple(itertools.starmap(slice, itertools.pairwise(ends)))

    @property
    def height(self) -> int:
        """The length of a column."""
        return sum(self.dims)

    @property
    def side(self) -> int:
        """The second longest axis. Up to this rank, components are independent on two axes."""
        return sorted(self.shape)[-2]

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
    def highest_unique_rank(self) -> int:
        """The rank up to which generic components are determined by their tensor."""
        return highest_unique_rank(self.dims[0])

    def factors(self, columns: np.ndarray) -> list[np.ndarray]:
        """Return a view of each factor's matrix."""
        return [columns[rows] for rows in self.rows]

    def weights(self, columns: np.ndarray) -> np.ndarray:
        """Return the norm of each component."""
        sides = zip(self.factors(columns), self.powers, strict=True)
        first, *others = (np.linalg.norm(matrix, axis=0) ** power for matrix, power in sides)
        return math.prod(others, start=first)

    def directions(self, columns: np.ndarray) -> np.ndarray:
        """Return the components at weight 1, each made of unit vectors."""
        return np.concatenate([normalised(matrix) for matrix in self.factors(columns)])

    def weighted(self, directions: np.ndarray, weights: np.ndarray | float) -> np.ndarray:
        """Return the columns with these directions and weights. A sign goes into an odd factor."""
        columns = directions * np.abs(weights) ** (1 / self.degree)
        odd = next(rows for rows, power in zip(self.rows, self.powers, strict=True) if power % 2)
        columns[odd] *= np.sign(weights)
        return columns

    def overlaps(self, columns: np.ndarray) -> np.ndarray:
        """Return the inner product of every two components."""
        grams = [matrix.T @ matrix for matrix in self.factors(columns)]
        first, *others = (
            g for g, power in zip(grams, self.powers, strict=True) for _ in range(power)
        )
        return math.prod(others, start=first)

    def cosines(self, columns: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return, for each column and each other, the least absolute cosine of their vectors."""
        mine, theirs = (self.factors(self.directions(each)) for each in (columns, others))
        return np.minimum.reduce([np.abs(a.T @ b) for a, b in zip(mine, theirs, strict=True)])

    def has_close_pair(self, columns: np.ndarray) -> bool:
        """Tell whether two components are so alike that their shares of the weight hardly show."""
        return bool(np.triu(self.cosines(columns, columns), 1).max(initial=0) > _CLOSE)

    def random(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return random components of weight 1."""
        return self.directions(rng.normal(size=(self.height, count)))
