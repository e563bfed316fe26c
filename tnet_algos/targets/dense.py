"""A tensor whose entries are all at hand."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

import tnet
from tnet_algos.algebra import norm, power_step, sum_of_cubes
from tnet_algos.networks import kernel, network
from tnet_algos.targets.model import Model

Loss = Callable[[np.ndarray], tuple[float, np.ndarray]]
Linear = Callable[[np.ndarray], np.ndarray]


@cache
def _loss_kernel() -> tnet.Kernel:
    return tnet.compile(
        tnet.grad(network("fit_loss"), "B", value=True), calls=100, check_symmetry=False
    )


@dataclass(frozen=True, eq=False)
class Dense:
    """A `tensor` with the symmetry of its `model`. M(B) below is the sum of the components B."""

    tensor: np.ndarray
    model: Model

    @cached_property
    def norm(self) -> float:
        """The root of the sum of squares."""
        return norm(self.tensor)

    @property
    def free_entries(self) -> int:
        """The number of independent entries."""
        return self.model.free_entries

    def less(self, columns: np.ndarray) -> "Dense":
        """Return what the components leave unexplained."""
        return Dense(self.tensor - sum_of_cubes(columns), self.model)

    def pull(self, columns: np.ndarray) -> np.ndarray:
        """Return the gradient of ⟨T, M(B)⟩."""
        return 3 * power_step(self.tensor, columns)

    def bend(self, columns: np.ndarray) -> Linear:
        """Return the Hessian of ⟨T, M(B)⟩."""
        curvature = kernel("curvature", calls=30).bind(T=self.tensor, B=columns)
        return lambda change: 6 * curvature(change)

    def normal(self, columns: np.ndarray) -> Linear:
        """Return JᵀJ, where J is the derivative of M."""
        gram = columns.T @ columns
        squares = gram * gram
        return lambda change: 3 * change @ squares + 6 * columns @ (gram * (change.T @ columns))

    def loss(self, unit: float, dtype: type) -> Loss:
        """Return ‖T/unit − M(B)‖²/2, less its constant, with its gradient."""
        with_gradient = _loss_kernel().bind(T=(self.tensor / unit).astype(dtype))

        def loss(B: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = with_gradient(B)
            return float(value), gradient

        return loss

    @cached_property
    def grams(self) -> list[np.ndarray]:
        """For each factor, the unfolding along one of its axes times its transpose."""
        return [kernel("unfolding_gram")(T=self.tensor)]


Target = Dense
