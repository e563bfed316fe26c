"""A tensor that is held as an array: whole, or with some entries unknown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tnet_algos.arrays.algebra import norm
from tnet_algos.model import formulas
from tnet_algos.model.components import Model
from tnet_algos.model.formulas import DESCENT_CALLS, kernel
from tnet_algos.targets.mttkrp import mttkrps, row_grams, shared_grams
from tnet_algos.targets.target import Linear, Loss, NormalEquations, Target

_LONGEST_GRAM = 2048  # the eigenvectors of a longer axis cost more than they save
_CLEARLY_PRESENT = 1e-10  # an eigenvalue, over the largest, that is safely above round-off


@dataclass(frozen=True, eq=False)
class Dense(Target):
    """A tensor whose entries are all at hand."""

    tensor: np.ndarray
    model: Model

    @cached_property
    def norm(self) -> float:
        return norm(self.tensor)

    @property
    def known(self) -> np.ndarray:
        """As in `Masked`."""
        return np.broadcast_to(True, self.tensor.shape)

    def minus(self, columns: np.ndarray) -> "Dense":
        residual = self.model.tensor(columns)
        return Dense(np.subtract(self.tensor, residual, out=residual), self.model)

    def gradient(self, columns: np.ndarray) -> np.ndarray:
        model = self.model
        if model.is_symmetric:
            gradient = kernel(formulas.gradient, model.form)
            return model.stacked(gradient(self.tensor, *model.arrays(columns)))
        factors = [np.ascontiguousarray(each.T)[None, None] for each in model.factors(columns)]
        return np.concatenate([each[0, 0].T for each in mttkrps(model, self.tensor[None], factors)])

    def normal_equations(self, batch: Sequence["Dense"]) -> NormalEquations:
        model, tensors = self.model, _stacked(batch)
        return lambda factors: zip(
            mttkrps(model, tensors, factors), shared_grams(model, factors), strict=True
        )

    def hessian(self, columns: np.ndarray) -> Linear:
        model = self.model
        hessian = kernel(formulas.hessian, model.form)
        bound = hessian.bind(T=self.tensor, **model.named("B", columns))
        return lambda change: model.stacked(bound(*model.arrays(change)))

    def loss(self, unit: float, dtype: type) -> Loss:
        model, tensor = self.model, (self.tensor / unit).astype(dtype)
        if not model.is_symmetric:
            return Target.loss(Dense(tensor, model), 1, dtype)
        # As one formula, its symmetry is packed, and its Gram matrix need not be held.
        with_gradients = kernel(formulas.loss, model.form, calls=DESCENT_CALLS).bind(T=tensor)

        def loss(columns: np.ndarray) -> tuple[float, np.ndarray]:
            value, *gradients = with_gradients(*model.arrays(columns))
            # A descent combines it with arrays in C order some thirty times.
            return float(value), np.ascontiguousarray(model.stacked(gradients))

        return loss

    @property
    def movable(self) -> list[int]:
        """The factors whose coordinates may be changed."""
        factors = self.model.short_factors(_LONGEST_GRAM)
        return [factor for factor in factors if factor not in self.model.constraints.factors]

    @cached_property
    def spectra(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        return {factor: self._spectrum(factor) for factor in self.movable}

    def _spectrum(self, factor: int) -> tuple[np.ndarray, np.ndarray]:
        side = self.model.dims[factor]
        if side <= self.model.unfolding_width(factor):
            squares, basis = np.linalg.eigh(self.gram(factor))
            if squares[0] >= _CLEARLY_PRESENT * squares[-1]:
                return squares, basis
        # Squaring has cost half the digits, and they are needed to tell small from absent.
        unfolding = np.moveaxis(self.tensor, self.model.axes.index(factor), -1)
        triangle = np.linalg.qr(unfolding.reshape(-1, side), mode="r")
        _, values, rows = np.linalg.svd(triangle, full_matrices=False)
        return values[::-1] ** 2, rows[::-1].T

    def gram(self, factor: int) -> np.ndarray:
        """Return the unfolding along one of a factor's axes, times its transpose."""
        return kernel(formulas.gram, self.model.form, factor)(self.tensor)

    def in_basis(self, factor: int, matrix: np.ndarray) -> "Dense":
        """Return the tensor whose vectors of one factor are `matrix` times ours."""
        moved = kernel(formulas.in_basis, self.model.form, factor)(T=self.tensor, P=matrix)
        return Dense(np.ascontiguousarray(moved), replace(self.model, shape=moved.shape))


@dataclass(frozen=True, eq=False)
class Masked(Target):
    """A tensor of which only the entries that are `known` count; `tensor` is 0 elsewhere.

    Sums over them are divided by their `share` of all entries, so that a component has about the
    norm that it would have in the whole tensor. `known` may also hold the roots of weights, by
    which `tensor` has been multiplied.
    """

    tensor: np.ndarray
    model: Model
    known: np.ndarray
    share: float

    @cached_property
    def _weighted(self) -> Dense:
        return Dense(self.tensor * self.known / self.share, self.model)

    @cached_property
    def norm(self) -> float:
        return norm(self.tensor) / math.sqrt(self.share)

    @property
    def free_entries(self) -> int:
        return math.ceil(self.share * self.model.free_entries)

    def minus(self, columns: np.ndarray) -> "Masked":
        return replace(self, tensor=self.tensor - self.known * self.model.tensor(columns))

    def completed(self, columns: np.ndarray) -> Dense:
        fitted = self.model.tensor(columns)
        return Dense(fitted + self.known * (self.tensor - self.known * fitted), self.model)

    def gradient(self, columns: np.ndarray) -> np.ndarray:
        return self._weighted.gradient(columns)

    def sweep_cost(self, rank: int) -> int:
        return self.tensor.size * rank * (rank + 3) // 2

    def normal_equations(self, batch: Sequence["Masked"]) -> NormalEquations:
        model, tensors = self.model, _stacked([each._weighted for each in batch])
        return lambda factors: zip(
            mttkrps(model, tensors, factors), row_grams(model, self._weights, factors), strict=True
        )

    def hessian(self, columns: np.ndarray) -> Linear:
        return self._weighted.hessian(columns)

    def normal_matrix(self, columns: np.ndarray) -> Linear:
        model = self.model
        tangent = kernel(formulas.tangent, model.form).bind(**model.named("B", columns))
        return lambda V: Dense(self._weights * tangent(*model.arrays(V)), model).gradient(columns)

    def loss(self, unit: float, dtype: type) -> Loss:
        weights: np.ndarray = self._weights.astype(dtype)
        tensor = (self._weighted.tensor / unit).astype(dtype)

        def loss(columns: np.ndarray) -> tuple[float, np.ndarray]:
            fitted = self.model.tensor(columns)
            excess = weights * fitted - tensor
            value = float(np.vdot(excess - tensor, fitted)) / 2
            return value, Dense(excess, self.model).gradient(columns)

        return loss

    @cached_property
    def _weights(self) -> np.ndarray:
        """The entries' weights, with length 1 along each axis whose whole fibres weigh alike."""
        known = self.known
        for axis in range(known.ndim):
            first = known.take([0], axis)
            known = first if (known == first).all() else known
        return known * known / self.share


def _stacked(batch: Sequence[Dense]) -> np.ndarray:
    tensors = [each.tensor for each in batch]
    return np.ascontiguousarray(tensors if len(tensors) > 1 else tensors[0][None])
