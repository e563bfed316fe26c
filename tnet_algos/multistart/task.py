"""What a search is asked, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from tnet import TnetError
from tnet_algos.inputs.tensors import FLOAT64_TOL
from tnet_algos.networks.resources import Resources
from tnet_algos.solvers.fit import EXACT
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.noise import Noise
from tnet_algos.targets.target import Target


@dataclass(frozen=True)
class Tolerance:
    """The relative residual that counts as converged.

    `level` is the user's if it is `stated`, and otherwise what T's number format allows. With
    `auto`, T is known to be inexact.
    """

    level: float
    stated: bool = False
    auto: bool = False

    @classmethod
    def checked(cls, tol: float | str | None, default: float = FLOAT64_TOL) -> Tolerance:
        """Return what the argument ``tol`` says."""
        if tol is None or (isinstance(tol, str) and tol == "auto"):
            return cls(default, auto=tol is not None)
        if not isinstance(tol, Real) or not 0 <= tol < 1:
            raise TnetError(
                "tol is a share of T's norm, from 0 to below 1 (0.01 is 1%), "
                f'or "auto", not {tol!r}.'
            )
        return cls(float(tol), stated=True)

    @property
    def inexact(self) -> bool:
        """Whether T is said to hold noise."""
        return self.auto or (self.level > EXACT and self.stated)

    @property
    def noise(self) -> float:
        """The most noise that T is said to hold, or 0 if the level only allows for round-off."""
        return self.level if self.level > EXACT else 0.0

    def is_met(self, error: float) -> bool:
        """Tell whether a relative residual is within the level, or is round-off."""
        return error <= max(self.level, EXACT)

    def allows(self, error: float) -> bool:
        """Tell whether a relative residual is within the level, if the user has stated one."""
        return not self.stated or self.is_met(error)


@dataclass(frozen=True)
class Task:
    """A `target` whose entries are near 1, its `noise`, and the most components, or None."""

    target: Target
    noise: Noise
    rank: int | None
    tol: Tolerance
    rng: np.random.Generator
    resources: Resources = field(default_factory=Resources)

    @property
    def dense(self) -> Dense:
        """The target, for the methods that need its entries."""
        assert isinstance(self.target, Dense)
        return self.target
