"""A tensor that is held as its nonzeros. Its residuals are never formed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tnet_algos.arrays.algebra import norm, weyl_sequence
from tnet_algos.arrays.entries import Entries
from tnet_algos.model import formulas
from tnet_algos.model.components import Model
from tnet_algos.targets.mttkrp import shared_grams
from tnet_algos.targets.target import Factors, Linear, NormalEquations, Target

SCATTERED = 16  # multiplications in a GEMM that take as long as one at a nonzero
_CANCELLED = 1e-6  # a relative residual that Gram matrices give to only a few digits
_PROBES = 32


@dataclass(frozen=True, eq=False)
class Sparse(Target):
    """The tensor that has these `entries`, less the components `taken`."""

    entries: Entries
    model: Model
    taken: np.ndarray

    @classmethod
    def of(cls, entries: Entries, model: Model) -> Sparse:
        """Return the target from which nothing is taken."""
        return cls(entries, model, np.zeros((model.height, 0)))

    @cached_property
    def _expanded_norm(self) -> float:
        """The root of ‖T‖² − 2⟨T, M⟩ + ‖M‖²."""
        values = self.entries.values
        if not self.taken.size:
            return norm(values)
        inner = self._of_entries(formulas.inner_product, **self.model.named("B", self.taken))
        return math.sqrt(
            max(values @ values - 2 * inner + self.model.overlaps(self.taken).sum(), 0)
        )

    @property
    def is_estimated(self) -> bool:
        """Whether the norm is so small that it had to be estimated."""
        return self._expanded_norm < _CANCELLED * norm(self.entries.values)

    @cached_property
    def norm(self) -> float:
        if not self.is_estimated:
            return self._expanded_norm
        # A sketch subtracts before it squares.
        turns = weyl_sequence(sum(self.model.shape) * _PROBES, 1)
        signs = np.where(turns < 0.5, -1.0, 1.0).reshape(-1, _PROBES)
        probes = np.split(signs, np.cumsum(self.model.shape[:-1]))
        return norm(self._mttkrp(0, probes)) / math.sqrt(_PROBES)

    def minus(self, columns: np.ndarray) -> Sparse:
        return replace(self, taken=np.hstack([self.taken, columns]))

    def gradient(self, columns: np.ndarray) -> np.ndarray:
        return self._total(formulas.gradient, **self.model.named("B", np.asarray(columns, float)))

    def hessian(self, columns: np.ndarray) -> Linear:
        named = self.model.named
        return lambda V: self._total(formulas.hessian, **named("B", columns), **named("V", V))

    def normal_equations(self, batch: Sequence[Sparse]) -> NormalEquations:
        def mttkrps(factors: Factors) -> Iterator[np.ndarray]:
            for own, (axis, *_) in enumerate(self.model.form.groups):
                rows = [factors[f].reshape(len(batch), -1, n) for f, n in self._sides]
                found = [t._mttkrp(axis, [r[k].T for r in rows]).T for k, t in enumerate(batch)]
                yield np.array(found).reshape(factors[own].shape)

        return lambda factors: zip(mttkrps(factors), shared_grams(self.model, factors), strict=True)

    def sweep_cost(self, rank: int) -> int:
        return rank * (
            SCATTERED * len(self.entries.values) + self.model.height * (SCATTERED + rank)
        )

    @cached_property
    def at_places(self) -> np.ndarray:
        """What is left of each entry that is listed."""
        model, entries = self.model, self.entries
        if not self.taken.size:
            return entries.values
        factors = model.factors(self.taken)
        vectors = [factors[factor][:, None] for factor in model.axes]
        vectors[0] = vectors[0] * (factors[-1] if model.form.signed else 1)
        kernel = formulas.kernel(formulas.at_places, model.form.without_symmetry)
        return entries.values - kernel(entries.selector(), *vectors)[:, 0]

    def with_random_signs(self, largest: float, rng: np.random.Generator) -> Sparse:
        """Return the listed entries so. They are scaled up to stand for the others too."""
        sizes = np.clip(
            self.at_places * (self.norm / (norm(self.at_places) or 1)), -largest, largest
        )
        classes = self.entries.mirror_classes(self.model.form.groups)
        values = sizes * rng.choice([-1.0, 1.0], len(sizes))[classes]
        return self.of(replace(self.entries, values=values), self.model)

    @property
    def _sides(self) -> list[tuple[int, int]]:
        return list(zip(self.model.axes, self.model.shape, strict=True))

    def _mttkrp(self, axis: int, vectors: Sequence[np.ndarray]) -> np.ndarray:
        named = {f"V{k}": each for k, each in enumerate(vectors) if k != axis}
        return self._total(formulas.contracted_but, axis, **named)

    def _of_entries(self, write: Callable[..., Any], *more: int, **arrays: np.ndarray) -> Any:
        return formulas.kernel(write, self.model.form, *more)(T=self.entries.array, **arrays)

    def _total(self, write: Callable[..., Any], *more: int, **arrays: np.ndarray) -> np.ndarray:
        """Return the value of a formula that is linear in T."""
        model, total = self.model, self.model.stacked(self._of_entries(write, *more, **arrays))
        if self.taken.size:
            source = formulas.as_components(model.form)
            kernel = formulas.searched_kernel(write, model.form, *more, source=source)
            total -= model.stacked(kernel(**model.named("C", self.taken), **arrays))
        return total
