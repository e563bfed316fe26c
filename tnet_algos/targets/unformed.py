"""A symmetric tensor that is given by formulas, and is too large to form."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from tnet_algos.arrays.algebra import norm
from tnet_algos.model import formulas
from tnet_algos.model.components import Model
from tnet_algos.targets.mttkrp import shared_grams
from tnet_algos.targets.target import Factors, Linear, NormalEquations, Target

PROBES = 96  # the norm is then known to about a tenth, and better for many components


class Summand(Protocol):
    """One part of T, which can evaluate any formula that is linear in T."""

    def evaluate(self, write: Callable[..., Any], *more: int, **arrays: np.ndarray) -> Any:
        """Return the value of one of `formulas`, with this part as its source."""


def total(
    summands: Sequence[Summand], write: Callable[..., Any], *more: int, **arrays: np.ndarray
) -> np.ndarray:
    """Return the value of a formula for the sum, with several results stacked as columns."""
    first, *others = (Model.stacked(part.evaluate(write, *more, **arrays)) for part in summands)
    return sum(others, first)


def sketch_of(summands: Sequence[Summand], probes: Sequence[np.ndarray]) -> np.ndarray:
    """Return T with each column of the `probes` on all its axes but the first."""
    return total(
        summands, formulas.contracted_but, 0, **{f"V{k}": p for k, p in enumerate(probes, start=1)}
    )


@dataclass(frozen=True, eq=False)
class Unformed(Target):
    """The sum of the `summands`, less the components `taken`.

    Its norms are those of its `sketch` by Gaussian `probes`, which has them on average.
    """

    summands: Sequence[Summand]
    model: Model
    probes: Sequence[np.ndarray]
    sketch: np.ndarray
    taken: np.ndarray

    @classmethod
    def of(
        cls,
        summands: Sequence[Summand],
        model: Model,
        rng: np.random.Generator,
        count: int = PROBES,
    ) -> Unformed:
        """Return the target, with so many fresh probes."""
        probes = list(rng.normal(size=(len(model.shape) - 1, model.side, count)))
        taken = np.zeros((model.height, 0))
        return cls(summands, model, probes, sketch_of(summands, probes), taken)

    @cached_property
    def norm(self) -> float:
        return norm(self.sketch) / math.sqrt(self.sketch.shape[1])

    @cached_property
    def squared_norm(self) -> float:
        # ‖T − M‖² − ‖T‖² is −2⟨T − M, M⟩ − ‖M‖².
        inner = np.vdot(self.gradient(self.taken), self.taken) / self.model.degree
        return float(-2 * inner - self.model.overlaps(self.taken).sum())

    def minus(self, columns: np.ndarray) -> Unformed:
        sketch = self.sketch - sketch_of([Components(self.model, columns)], self.probes)
        return replace(self, sketch=sketch, taken=np.hstack([self.taken, columns]))

    def _total(self, write: Callable[..., Any], **arrays: np.ndarray) -> np.ndarray:
        opposite = Components(self.model, self.model.weighted(self.taken, -1.0))
        return total([*self.summands, *[opposite] * bool(self.taken.size)], write, **arrays)

    def gradient(self, columns: np.ndarray) -> np.ndarray:
        return self._total(formulas.gradient, **self.model.named("B", np.asarray(columns, float)))

    def normal_equations(self, batch: Sequence[Unformed]) -> NormalEquations:
        def equations(factors: Factors) -> Iterator[tuple[np.ndarray, np.ndarray]]:
            (vectors,), model = factors, self.model
            stacks = np.ones((len(batch), vectors[0, ..., 0].size, model.height))
            stacks[..., : model.side] = vectors.reshape(len(batch), -1, model.side)
            slopes = [each.gradient(stack.T).T for each, stack in zip(batch, stacks, strict=True)]
            products = np.array(slopes)[..., : model.side] / len(model.shape)
            yield products.reshape(vectors.shape), next(shared_grams(model, factors))

        return equations

    def hessian(self, columns: np.ndarray) -> Linear:
        factors = self.model.named("B", columns)
        return lambda change: self._total(
            formulas.hessian, **factors, **self.model.named("V", change)
        )


@dataclass(frozen=True)
class Scaled:
    """A `Summand` that is a multiple of a sum of others."""

    summands: Sequence[Summand]
    factor: float

    def evaluate(self, write: Callable[..., Any], *more: int, **arrays: np.ndarray) -> Any:
        return self.factor * total(self.summands, write, *more, **arrays)


@dataclass(frozen=True)
class Components:
    """A `Summand` that is a sum of components."""

    model: Model
    columns: np.ndarray

    def evaluate(self, write: Callable[..., Any], *more: int, **arrays: np.ndarray) -> Any:
        form = self.model.form
        source = formulas.source_of(str(formulas.sum_of_components(form)))
        own = {f"{name}_": array for name, array in self.model.named("B", self.columns).items()}
        return formulas.searched_kernel(write, form, *more, source=source)(**own, **arrays)
