"""A fit, and how two fits compare."""

import math
from dataclasses import dataclass

import numpy as np

from tnet_algos.selection.noise import SIGNIFICANT, freedom, is_white, strength
from tnet_algos.selection.reading import stands_clear
from tnet_algos.solvers.cancellation import cancellation, has_diverged
from tnet_algos.targets.target import Target

EXACT = 1e-8  # a residual below this is round-off, and says nothing about noise
NEARLY_EXACT = 1e-5  # as float32 or a few printed digits leave it

_PROGRESS = 0.9  # a round must leave at most this share of the residual, or add components
_SAME_MINIMUM = 1e-3
_HANDICAP = 1.001  # times the residual of a fit that cancels, for which a bounded one is preferred


@dataclass(frozen=True, eq=False)
class Fit:
    """Columns, their relative residual, and the method that gave them.

    `cancellation` is the most by which a component outweighs what it and its like add up to.
    `clear` says that each gains far more than any component of the rest could.
    """

    columns: np.ndarray
    residual: float
    method: str
    cancellation: float = 1.0
    stationary: bool = False
    clear: bool = False

    @classmethod
    def of(
        cls, target: Target, columns: np.ndarray, rest: Target, method: str, at_rest: bool = False
    ) -> "Fit":
        """Return the fit of columns that leave `rest`."""
        residual = rest.norm / target.norm
        worst = float(cancellation(target.model, columns, target.norm).max(initial=1))
        exact = residual <= EXACT
        clear = exact or stands_clear(target, columns, rest)
        return cls(columns, residual, method, worst, at_rest or exact, clear)

    @property
    def count(self) -> int:
        """The number of components."""
        return int(self.columns.shape[1])

    @property
    def degenerate(self) -> bool:
        """Whether components grow and cancel."""
        return has_diverged(self.cancellation, self.stationary, self.residual <= NEARLY_EXACT)

    @property
    def exact(self) -> bool:
        """Whether bounded components leave nothing but round-off."""
        return self.residual <= EXACT and not self.degenerate


def prefers(fit: Fit, best: Fit, target: Target, tol: float) -> bool:
    """Compare two fits. Within the tolerance, each component must also earn its place."""
    if fit.degenerate != best.degenerate:
        bounded, wild = (best, fit) if fit.degenerate else (fit, best)
        return (bounded.residual <= max(tol, EXACT, _HANDICAP * wild.residual)) == (bounded is fit)
    if max(fit.residual, best.residual) > max(tol, EXACT) or fit.count == best.count:
        return fit.residual < best.residual
    fewer, more = (fit, best) if fit.count < best.count else (best, fit)
    before, after = (max(each.residual, EXACT) ** 2 for each in (fewer, more))
    earned = strength(target, more.count, before, after) > SIGNIFICANT * (more.count - fewer.count)
    # Chance is known only for white noise. In any other, a faint component may well be real.
    return (earned or not leaves_only_noise(fewer, target)) == (more is fit)


def leaves_only_noise(fit: Fit, target: Target) -> bool:
    """Tell whether the rest is round-off or white noise, in which no component can hide."""
    if fit.residual <= NEARLY_EXACT:
        return True
    # With less freedom, chance takes so large a share of the rest that it hides real components.
    telling = freedom(target, fit.count) > 2 * SIGNIFICANT * target.model.parameters
    return telling and is_white(target.minus(fit.columns))


def has_stalled(fit: Fit, previous: Fit | None) -> bool:
    """Tell whether a round brought neither components nor a clearly smaller residual."""
    if previous is None:
        return False
    return fit.count <= previous.count and fit.residual > _PROGRESS * previous.residual


def same_minimum(fit: Fit, other: Fit) -> bool:
    """Tell whether two fits are as good as each other."""
    close = math.isclose(
        fit.residual,
        other.residual,
        rel_tol=_SAME_MINIMUM**2 if fit.stationary and other.stationary else _SAME_MINIMUM,
        abs_tol=EXACT,
    )
    return close and fit.count == other.count
