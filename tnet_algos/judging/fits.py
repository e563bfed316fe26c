"""A fit, how two fits compare, and when more rounds are of no use."""

import math
from dataclasses import dataclass

import numpy as np

from tnet_algos.algebra import symmetric_dimension
from tnet_algos.judging.noise import SIGNIFICANT

EXACT = 1e-8  # a residual below this is round-off, and says nothing about noise

_PROGRESS = 0.9  # a round must leave at most this share of the residual, or add components
_STEADY = 0.99


@dataclass(frozen=True)
class Fit:
    """Columns b with T ≈ Σ b⊗³, the relative residual, and the method that gave them."""

    columns: np.ndarray
    residual: float
    method: str

    @property
    def count(self) -> int:
        """The number of components."""
        return int(self.columns.shape[1])


def prefers(fit: Fit, best: Fit, tol: float) -> bool:
    """Compare two fits. Within the tolerance, each component must also earn its place."""
    dim = len(fit.columns)
    if max(fit.residual, best.residual) > tol:
        return fit.residual < best.residual
    free = max(dim, symmetric_dimension(dim) - dim * min(fit.count, best.count))
    gain = 2 * math.log(max(best.residual, EXACT) / max(fit.residual, EXACT))
    price = (fit.count - best.count) * 1.5 * SIGNIFICANT**2 * dim / free
    return gain > price or (gain == price and fit.residual < best.residual)


def is_final(fit: Fit, previous: Fit | None, tol: float) -> bool:
    """Tell whether a fit needs no more rounds.

    A fit within a noisy tolerance may still lack a component, or hold a false one, so it must
    also have gained nothing in its last round.
    """
    steady = (
        previous is not None
        and fit.count <= previous.count
        and fit.residual > _STEADY * previous.residual
    )
    return fit.residual <= tol and (fit.residual <= EXACT or steady)


def has_stalled(fit: Fit, previous: Fit | None) -> bool:
    """Tell whether a round brought neither components nor a clearly smaller residual."""
    if previous is None:
        return False
    return fit.count <= previous.count and fit.residual > _PROGRESS * previous.residual
