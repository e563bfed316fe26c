"""What solvers and tests ask of a tensor. M(B) is the sum of the components B."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from tnet_algos.model.components import Model

Loss = Callable[[np.ndarray], tuple[float, np.ndarray]]
Linear = Callable[[np.ndarray], np.ndarray]
# For each factor that has an axis, its vectors as an array of shape (tensors, starts, rank, side).
Factors = list[np.ndarray]
# Yields each factor's MTTKRP in turn, with its Gram matrices: one for each row, or one for all.
NormalEquations = Callable[[Factors], Iterator[tuple[np.ndarray, np.ndarray]]]


class Target(ABC):
    """A tensor T with the symmetry of its `model`. The defaults hold if all its entries count."""

    model: Model

    @property
    @abstractmethod
    def norm(self) -> float:
        """The root of the sum of squares, estimated where not all entries are at hand."""

    @abstractmethod
    def minus(self, columns: np.ndarray) -> "Target":
        """Return what the components leave unexplained."""

    @abstractmethod
    def gradient(self, columns: np.ndarray) -> np.ndarray:
        """Return the gradient of ⟨T, M(B)⟩."""

    @abstractmethod
    def hessian(self, columns: np.ndarray) -> Linear:
        """Return the Hessian of ⟨T, M(B)⟩."""

    @abstractmethod
    def normal_equations(self, batch: Sequence[Any]) -> NormalEquations:
        """Return those of alternating least squares, for targets that differ only in values."""

    @property
    def squared_norm(self) -> float:
        """The squared norm up to a constant: its differences among residuals of one T are exact."""
        return self.norm**2

    @property
    def free_entries(self) -> int:
        """The number of independent entries that are known."""
        return self.model.free_entries

    @property
    def spectra(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """By factor whose coordinates can be changed: its Gram matrix's `numpy.linalg.eigh`."""
        return {}

    def completed(self, columns: np.ndarray) -> "Target":
        """Return T with its unknown entries filled in by the components."""
        return self

    def sweep_cost(self, rank: int) -> int:
        """Return the multiplications of one pass of `normal_equations`, for one start."""
        return math.prod(self.model.shape) * rank

    def normal_matrix(self, columns: np.ndarray) -> Linear:
        """Return JᵀJ, where J is the derivative of M."""
        return self.model.normal_matrix(columns)

    def loss(self, unit: float, dtype: type) -> Loss:
        """Return ‖T/unit − M(B)‖²/2, less its constant, with its gradient."""
        model = self.model

        def loss(columns: np.ndarray) -> tuple[float, np.ndarray]:
            sides = zip(model.factors(columns), model.diagonal_blocks(columns), strict=True)
            own = np.concatenate([vectors @ block for vectors, block in sides])
            inner = (self.gradient(columns) / unit).astype(dtype, copy=False)
            # Both terms are homogeneous, so Euler's theorem gives their values.
            return float(np.vdot(own / 2 - inner, columns)) / model.degree, own - inner

        return loss
