"""What solvers and tests ask of a tensor. M(B) is the sum of the components B."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from tnet_algos.model.components import Model

Loss = Callable[[np.ndarray], tuple[float, np.ndarray]]
Linear = Callable[[np.ndarray], np.ndarray]
# For each factor that has an axis, its vectors as an array of shape (tensors, starts, rank, side).
Factors = list[np.ndarray]
# Yields each factor's MTTKRP in turn, with its Gram matrices: one for each row, or one for all.
NormalEquations = Callable[[Factors], Iterator[tuple[np.ndarray, np.ndarray]]]


class Target(Protocol):
    """A tensor T with the symmetry of its `model`."""

    @property
    def model(self) -> Model:
        """The form of its components."""

    @property
    def norm(self) -> float:
        """The root of the sum of squares, estimated where not all entries are at hand."""

    @property
    def squared_norm(self) -> float:
        """The squared norm up to a constant: its differences among residuals of one T are exact."""

    @property
    def free_entries(self) -> int:
        """The number of independent entries that are known."""

    def minus(self, columns: np.ndarray) -> "Target":
        """Return what the components leave unexplained."""

    def completed(self, columns: np.ndarray) -> "Target":
        """Return T with its unknown entries filled in by the components."""

    def gradient(self, columns: np.ndarray) -> np.ndarray:
        """Return the gradient of ⟨T, M(B)⟩."""

    def sweep_cost(self, rank: int) -> int:
        """Return the multiplications of one pass of `normal_equations`, for one start."""

    def normal_equations(self, batch: Sequence[Any]) -> NormalEquations:
        """Return those of alternating least squares, for targets that differ only in values."""

    def hessian(self, columns: np.ndarray) -> Linear:
        """Return the Hessian of ⟨T, M(B)⟩."""

    def normal_matrix(self, columns: np.ndarray) -> Linear:
        """Return JᵀJ, where J is the derivative of M."""

    def loss(self, unit: float, dtype: type) -> Loss:
        """Return ‖T/unit − M(B)‖²/2, less its constant, with its gradient."""


def expanded_loss(model: Model, gradient: Linear) -> Loss:
    """Return ‖M‖²/2 − ⟨T, M⟩ with its gradient, from the `gradient` of ⟨T, M⟩."""

    def loss(columns: np.ndarray) -> tuple[float, np.ndarray]:
        sides = zip(model.factors(columns), model.diagonal_blocks(columns), strict=True)
        own, inner = np.concatenate([b @ block for b, block in sides]), gradient(columns)
        # Both terms are homogeneous, so Euler's theorem gives their values.
        return float(np.vdot(own / 2 - inner, columns)) / model.degree, own - inner

    return loss
