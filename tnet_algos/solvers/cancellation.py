"""Components that grow and cancel.

The tensors of one rank do not form a closed set. So a best fit need not exist: the residual then
keeps falling while two or more components turn opposite and their weights grow without bound.
"""

import numpy as np

from tnet_algos.model.components import Model

ALIKE = 0.5  # the overlap from which two components are summed as a group
# Times its group's norm that a component may weigh: in a fit that still moves, in one that is
# inexact, and in any. Only exact data can hold nearly opposite components in place.
SUSPECT, LOST, HOPELESS = 3.0, 8.0, 25.0


def cancellation(model: Model, columns: np.ndarray, whole: float) -> np.ndarray:
    """Return each component's weight over the norm of its group, or of the `whole` if less."""
    weights, overlaps = model.weights(columns), model.overlaps(model.directions(columns))
    opposed = (overlaps < -ALIKE).any(axis=1)
    groups = (np.abs(overlaps[opposed]) > ALIKE) * weights
    sums = np.full(len(weights), whole)
    sums[opposed] = np.sqrt(np.maximum(((groups @ overlaps) * groups).sum(axis=1), 1e-300))
    return weights / np.minimum(sums, whole)


def has_diverged(worst: float, stationary: bool, exact: bool) -> bool:
    """Tell whether the worst cancellation in a fit is more than its data can hold in place."""
    return worst > (HOPELESS if exact else LOST if stationary else SUSPECT)
