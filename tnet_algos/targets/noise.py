"""Draws of a target's own noise. Neither kind assumes that the noise is white."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tnet_algos.arrays.algebra import sum_over_orders
from tnet_algos.targets.dense import Dense, Masked
from tnet_algos.targets.sparse import Sparse
from tnet_algos.targets.target import Target
from tnet_algos.targets.unformed import Scaled, Summand, Unformed

# In white noise the best component gains this many times what its parameters would in a linear
# model: the square of 1.66, the ground state of the spherical 3-spin glass.
GROUND_STATE = 2.8


@dataclass(frozen=True)
class EntryNoise:
    """The noise of an array: a residual with random signs, which is Wu's wild bootstrap.

    Entries are independent only along the axes that were measured. `measured_basis` leads back to
    those, for the factors that were compressed.
    """

    measured_basis: Mapping[int, np.ndarray] = field(default_factory=dict)

    def as_measured(self, residual: Any) -> Dense | Masked:
        """Return a residual along the measured axes."""
        for factor, basis in self.measured_basis.items():
            residual = residual.in_basis(factor, basis)
        return residual

    @staticmethod
    def draw(measured: Dense | Masked | Sparse, largest: float, rng: np.random.Generator) -> Any:
        """Return entries, cut off at `largest`, with random signs that mirror images share."""
        if isinstance(measured, Sparse):
            return measured.with_random_signs(largest, rng)
        bits = rng.integers(-(2**15), 2**15, measured.tensor.shape, np.int16)
        # The sum wraps around, so its sign is as fair as that of one term.
        signs = sum_over_orders(bits, measured.model.form.groups)
        sizes = np.clip(measured.tensor, -largest, largest)
        return replace(measured, tensor=np.copysign(sizes, signs, out=sizes))


@dataclass(frozen=True)
class SamplingNoise:
    """The sampling error of a moment, from the same moment of each of some groups of rows.

    With K groups, a draw is Σ ±(group − their mean) / √(K (K − 1)). Where the coordinates were
    chosen for their large moment, `floor` is the squared weight that such a choice finds in noise.
    """

    groups: Sequence[Dense] | Sequence[Unformed]
    floor: float = 0.0

    def draw(self, rng: np.random.Generator) -> Target:
        """Return one draw."""
        return self._combined(self._shares(rng), rng)

    def opposite_draws(self, rng: np.random.Generator) -> tuple[Target, Target]:
        """Return one draw, and its negative."""
        shares = self._shares(rng)
        return self._combined(shares, rng), self._combined(-shares, rng)

    def _shares(self, rng: np.random.Generator) -> np.ndarray:
        count = len(self.groups)
        signs = rng.permutation(np.resize([1.0, -1.0], count))
        return (signs - signs.mean()) / math.sqrt(count * (count - 1))

    def _combined(self, shares: np.ndarray, rng: np.random.Generator) -> Target:
        first, pairs = self.groups[0], list(zip(shares, self.groups, strict=True))
        if isinstance(first, Dense):
            tensors = (share * group.tensor for share, group in pairs if isinstance(group, Dense))
            return Dense(sum(tensors, np.zeros(first.model.shape)), first.model)
        summands: list[Summand] = [
            Scaled(group.summands, share) for share, group in pairs if isinstance(group, Unformed)
        ]
        return Unformed.of(summands, first.model, rng)


Noise = EntryNoise | SamplingNoise | None  # a formula that is never formed shows no noise
