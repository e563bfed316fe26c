"""Matching two sets of vectors one to one."""

import numpy as np


def matching(cosines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns of the one-to-one matching with the largest sum."""
    # Importing SciPy's solver takes longer than a small decomposition, and is seldom needed.
    if cosines.size and len(set(best := cosines.argmax(axis=1))) == len(cosines):
        return np.arange(len(cosines)), best
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(cosines, maximize=True)
