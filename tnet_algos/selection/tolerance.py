"""What the user says of a tensor's accuracy."""

from dataclasses import dataclass
from numbers import Real

from tnet import TnetError
from tnet_algos.selection.fits import EXACT
from tnet_algos.targets.inputs import FLOAT64_TOL


@dataclass(frozen=True)
class Tolerance:
    """The residual that counts as converged.

    `level` is the user's if it is `stated`, and otherwise what T's number format allows. With
    `auto`, T is known to be inexact.
    """

    level: float
    stated: bool = False
    auto: bool = False

    @property
    def inexact(self) -> bool:
        """Whether T is said to hold noise."""
        return self.auto or (self.level > EXACT and self.stated)

    @property
    def noise(self) -> float:
        """The most noise that T is said to hold, or 0 if the level only allows for round-off."""
        return self.level if self.level > EXACT else 0.0


def checked_tol(tol: float | str | None, default: float = FLOAT64_TOL) -> Tolerance:
    """Return the tolerance on the relative residual."""
    if tol is None or (isinstance(tol, str) and tol == "auto"):
        return Tolerance(default, auto=tol is not None)
    if not isinstance(tol, Real) or not 0 <= tol < 1:
        raise TnetError(
            f'tol is a share of T\'s norm, from 0 to below 1 (0.01 is 1%), or "auto", not {tol!r}.'
        )
    return Tolerance(float(tol), stated=True)
