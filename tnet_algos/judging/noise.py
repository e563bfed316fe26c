"""The noise model: how strong a component noise can make up."""

import math

import numpy as np

from tnet_algos.algebra import norm, symmetric_dimension

SIGNIFICANT = 2.0  # the best cube in noise of σ per free entry weighs about 1.7 σ √d


def noise_weight(tensor: np.ndarray, level: float, dim: int) -> float:
    """Return the weight up to which a component in `dim` dimensions could be noise."""
    deviation = level * norm(tensor) / math.sqrt(symmetric_dimension(len(tensor)))
    return SIGNIFICANT * deviation * math.sqrt(dim)
