"""Components that grow and cancel.

The tensors of one rank do not form a closed set. So a best fit need not exist: the residual then
keeps falling while two or more components turn opposite and their weights grow without bound.
"""

import numpy as np

from tnet_algos.model.components import Model

_ALIKE = 0.5  # the overlap from which two components are summed as a group
# Times its group's norm that a component may weigh, in an inexact fit and in any. Only exact data
# can hold nearly opposite components in place.
SUSPECT, HOPELESS = 3.0, 25.0


def cancellation(model: Model, columns: np.ndarray) -> np.ndarray:
    """Return each component's weight over the norm of its group, or of the whole sum if less."""
    weights, overlaps = model.weights(columns), model.overlaps(model.directions(columns))
    is_opposed = (overlaps < -_ALIKE).any(axis=1, keepdims=True)
    groups = np.where(is_opposed, np.abs(overlaps) > _ALIKE, 1) * weights
    squares = np.minimum(np.vecdot(groups @ overlaps, groups), weights @ overlaps @ weights)
    return weights / np.sqrt(np.maximum(squares, np.finfo(float).tiny))
