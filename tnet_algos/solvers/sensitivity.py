"""How far noise moves a fit, to first order: by (JᵀJ)⁻¹ Jᵀ noise, where J is never formed."""

import numpy as np

from tnet_algos.solvers.conditioning import SINGULAR
from tnet_algos.solvers.constrained import Quadratic
from tnet_algos.solvers.linear import FINE_SOLVE, Preconditioner
from tnet_algos.targets.target import Target

# The directions in which the columns move most hold least of the right side, and of the tensor.
_FINE, _ROUGH = 1e-4, 1e-2


class Sensitivity:
    """The equations of a fit's columns. Noise is given by its gradient at their `units`.

    Fixed vectors stay. Bounds are left out, as the truth may lie off one that the fit is on.
    """

    def __init__(self, target: Target, columns: np.ndarray) -> None:
        self._model = model = target.model
        self.units = model.directions(columns)
        self._weights = np.maximum(model.weights(columns), 1e-90)
        self._normal = target.normal_matrix(self.units)
        self._preconditioner = Preconditioner.of(model, self.units, SINGULAR)

    def change(self, gradient: np.ndarray) -> np.ndarray:
        """Return the change in the `units`, at the same weights."""
        return self._solved(gradient, _FINE) / self._weights

    def fitted_part(self, gradient: np.ndarray) -> np.ndarray:
        """Return the change in the fitted tensor."""
        return self._model.tangent(self.units, self._solved(gradient, _ROUGH))

    def change_across(self, gradient: np.ndarray) -> np.ndarray:
        """Return the change across the span of a symmetric target, where JᵀJ is its one block."""
        return gradient @ self._preconditioner.inverses[0] / self._weights

    def _solved(self, gradient: np.ndarray, accuracy: float) -> np.ndarray:
        quadratic = Quadratic(
            lambda x: self._normal(x) + SINGULAR * x, self._preconditioner, gradient
        )
        return quadratic.solved(self._model.unfixed, self._preconditioner, accuracy, FINE_SOLVE)
