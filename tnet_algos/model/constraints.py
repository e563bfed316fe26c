"""What components may be: vectors that are not negative, and vectors that are given."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from tnet_algos.arrays.algebra import normalised
from tnet_algos.arrays.nonnegative import nonnegative_solutions

Projection = Callable[[np.ndarray], np.ndarray]

NUDGE = 1e-3  # of a gradient step: a bound that so short a step would cross counts as reached
_NEGLIGIBLE_ROW = 1e-12  # of the longest: the round-off that stands for a constant column


@dataclass(frozen=True, eq=False)
class Constraints:
    """The factors that are `nonnegative`, and by factor the first columns' `fixed` unit vectors.

    A symmetric tensor may be fitted in other coordinates than those in which the bounds hold.
    `basis` then leads back to those.
    """

    nonnegative: frozenset[int] = frozenset()
    fixed: Mapping[int, np.ndarray] = field(default_factory=dict)
    basis: np.ndarray | None = None

    @property
    def factors(self) -> frozenset[int]:
        """The factors that are constrained, and so must keep their coordinates."""
        return self.nonnegative | frozenset(self.fixed)

    @property
    def fixed_columns(self) -> int:
        """The number of columns that have given vectors."""
        return max((vectors.shape[1] for vectors in self.fixed.values()), default=0)


UNCONSTRAINED = Constraints()


@dataclass(frozen=True, eq=False)
class Orthant:
    """The columns that are not negative in the rows that are `bounded`, of shape (height, 1)."""

    bounded: np.ndarray

    def active(self, columns: np.ndarray) -> np.ndarray:
        """Tell of each bound on each column whether it holds the column's projection."""
        return (columns < 0) & self.bounded

    def face(self, active: np.ndarray) -> Projection:
        """Return the orthogonal projection on the columns that lie on these bounds."""
        free = ~active
        return lambda columns: columns * free

    def project(self, columns: np.ndarray) -> np.ndarray:
        """Return the nearest columns within the bounds."""
        return np.where(self.active(columns), 0, columns)


@dataclass(frozen=True, eq=False)
class Cone:
    """The columns b with `normals` · b ≥ 0: an `Orthant`, seen in other coordinates."""

    normals: np.ndarray

    @classmethod
    def of(cls, basis: np.ndarray, has_sign: bool) -> Cone:
        """Return the cone that a basis maps into the orthant. A last row of signs is bounded."""
        sizes = np.linalg.norm(basis, axis=1)
        normals = normalised(basis[sizes > _NEGLIGIBLE_ROW * sizes.max()], axis=1)
        if has_sign:
            normals = np.pad(normals, (0, 1))
            normals[-1, -1] = 1
        return cls(normals)

    def active(self, columns: np.ndarray) -> np.ndarray:
        """See `Orthant`. The bounds that hold are those whose Lagrange multiplier is positive."""
        active = self.normals @ columns < 0
        if (outside := active.any(axis=0) & np.isfinite(columns).all(axis=0)).any():
            active[:, outside] = nonnegative_solutions(self.normals.T, -columns.T[outside]).T > 0
        return active

    def face(self, active: np.ndarray) -> Projection:
        """See `Orthant`."""
        spans = {}
        for place in np.flatnonzero(active.any(axis=0)):
            _, sizes, rows = np.linalg.svd(self.normals[active[:, place]], full_matrices=False)
            spans[place] = rows[sizes > _NEGLIGIBLE_ROW]

        def on_face(columns: np.ndarray) -> np.ndarray:
            columns = columns.copy()
            for place, span in spans.items():
                columns[:, place] -= span @ columns[:, place] @ span
            return columns

        return on_face

    def project(self, columns: np.ndarray) -> np.ndarray:
        """See `Orthant`."""
        return self.face(self.active(columns))(columns)


Bounds = Orthant | Cone
