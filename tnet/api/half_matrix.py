"""A symmetric matrix of which only the lower half is held."""

from collections.abc import Sequence

import numpy as np


class HalfMatrix:
    """Panels of rows, each of which ends in its square block on the diagonal."""

    def __init__(self, panels: Sequence[np.ndarray]) -> None:
        self._panels = panels

    @property
    def T(self) -> "HalfMatrix":
        """The transpose."""
        return self

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        # With the vectors as rows, the long side of each GEMM is the one that BLAS shares out.
        rows = np.ascontiguousarray(vectors.T)
        image = np.empty(rows.shape, np.result_type(rows, self._panels[0]))
        for panel in self._panels:
            start, stop = panel.shape[1] - len(panel), panel.shape[1]
            image[:, start:stop] = rows[:, :stop] @ panel.T
            image[:, :start] += rows[:, start:stop] @ panel[:, :start]
        return image.T
