"""What a search is asked."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from tnet import TnetError
from tnet_algos.inputs.problems import FLOAT64_TOL
from tnet_algos.networks.resources import Resources
from tnet_algos.solvers.fit import EXACT
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.noise import Noise
from tnet_algos.targets.target import Target


@dataclass(frozen=True)
class Policy:
    """All that the argument ``tol`` decides.

    A relative residual up to `level` is converged, and with `auto` so is any that has settled. The
    rank is raised until the residual is under the `ceiling`. T holds at most so much `noise`, if
    that is not 0. An exact fit is tried first if T `may_be_exact`.
    """

    level: float
    auto: bool = False
    ceiling: float = math.inf
    noise: float = 0.0
    may_be_exact: bool = True

    @classmethod
    def checked(cls, tol: float | str | None, default: float = FLOAT64_TOL) -> Policy:
        """Return the policy. The `default` level is what T's number format allows."""
        if tol is None or (isinstance(tol, str) and tol == "auto"):
            noise = default * (default > EXACT)
            return cls(default, tol is not None, noise=noise, may_be_exact=tol is None)
        if not isinstance(tol, Real) or not 0 <= (level := float(tol)) < 1:
            raise TnetError(
                "tol is a share of T's norm, from 0 to below 1 (0.01 is 1%), "
                f'or "auto", not {tol!r}.'
            )
        return cls(level, False, max(level, EXACT), level * (level > EXACT), level <= EXACT)

    @property
    def round_off(self) -> float:
        """The relative residual that says nothing about noise."""
        return self.level if self.ceiling == math.inf else EXACT

    def is_met(self, error: float) -> bool:
        """Tell whether a relative residual is within the level, or is round-off."""
        return error <= max(self.level, EXACT)


@dataclass(frozen=True)
class Task:
    """A `target` whose entries are near 1, its `noise`, and the most components, or None."""

    target: Target
    noise: Noise
    rank: int | None
    policy: Policy
    rng: np.random.Generator
    resources: Resources = field(default_factory=Resources)

    @property
    def dense(self) -> Dense:
        """The target, for the methods that need its entries."""
        assert isinstance(self.target, Dense)
        return self.target
