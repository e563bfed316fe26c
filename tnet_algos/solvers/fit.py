"""A fit: columns, and what they leave of their target."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tnet_algos.solvers.cancellation import HOPELESS, SUSPECT, cancellation
from tnet_algos.targets.target import Target

EXACT = 1e-8  # a relative residual below this is round-off, and says nothing about noise
NEARLY_EXACT = 1e-5  # as float32 or a few printed digits leave it
SAME = 1e-3  # the share by which two runs to one optimum may differ


@dataclass(frozen=True, eq=False)
class Fit:
    """The `columns` that leave `residual` of `target`, and whether they are `stationary`."""

    target: Target
    columns: np.ndarray
    residual: Target
    stationary: bool = False

    @classmethod
    def of(cls, target: Target, columns: np.ndarray) -> Fit:
        """Return the fit of these columns, as they are."""
        return cls(target, columns, target.minus(columns))

    @classmethod
    def empty(cls, target: Target) -> Fit:
        """Return the fit of rank 0."""
        return cls(target, np.zeros((target.model.height, 0)), target, stationary=True)

    def without_vanished(self) -> Fit:
        """Return the fit less the columns that bounds have reduced to nothing. Fixed ones stay."""
        model = self.target.model
        kept = model.weights(self.columns) > np.finfo(float).eps * self.target.norm
        columns = self.columns * kept
        kept[: model.constraints.fixed_columns] = True
        return replace(self, columns=columns[:, kept])

    @property
    def rank(self) -> int:
        """The number of components."""
        return int(self.columns.shape[1])

    @property
    def loss(self) -> float:
        """The squared residual, up to a constant of the target's."""
        return self.residual.squared_norm

    @property
    def error(self) -> float:
        """The relative residual, ‖T − M‖ / ‖T‖."""
        return self.target.norm and self.residual.norm / self.target.norm

    @cached_property
    def cancellation(self) -> np.ndarray:
        """The factor by which each component outweighs what it and its like add up to."""
        return cancellation(self.target.model, self.columns)

    @property
    def cancelling(self) -> np.ndarray:
        """The columns that make a fit degenerate: it takes two at least."""
        count = max(np.count_nonzero(self.cancellation > SUSPECT), 2)
        return np.argsort(-self.cancellation)[:count]

    @property
    def degenerate(self) -> bool:
        """Whether components grow and cancel."""
        most = HOPELESS if self.error <= NEARLY_EXACT else SUSPECT
        return bool(self.cancellation.max(initial=1) > most)

    @property
    def exact(self) -> bool:
        """Whether bounded components leave nothing but round-off."""
        return self.error <= EXACT and not self.degenerate
