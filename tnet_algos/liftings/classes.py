"""The parts into which a lifting's norm is split, each bounded by `tnet.norm_bound`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from tnet.table import Table
from tnet_algos.liftings.colouring import Colouring
from tnet_algos.liftings.monomials import (
    STRENGTH,
    Monomial,
    Threshold,
    as_fraction,
    highest_rank,
    least_strength,
    monomials_of,
    sum_text,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NUDGE = Fraction(1, 10**9)  # to ν, so that of two monomials that tie the steeper is explained


@dataclass(frozen=True, repr=False)
class ClassBound:
    """The norm of one class of terms.

    Attributes
    ----------
    name : str
        A letter per copy of T, as in `colourings`; in a formula, after the number of the term. In
        the spiked model, an ``s`` for each copy that takes the spike and a ``w`` for each other.
    members : int
        The terms in the class.
    monomials : tuple
        Each with its exact powers ``n`` (of λ, if spiked) and ``d``. The norm is their largest.
    is_signal : bool
    """

    name: str
    members: int
    monomials: tuple[Monomial, ...]
    is_signal: bool
    _norm: Any = field(compare=False)
    _symbol: str
    _colouring: Colouring | None = field(compare=False)
    _signal: tuple[Monomial, ...] = ()

    @classmethod
    def of(
        cls,
        name: str,
        members: int,
        is_signal: bool,
        norm: Any,
        symbol: str = "n",
        colouring: Colouring | None = None,
    ) -> ClassBound:
        """Return the class that has a `tnet.norm_bound`, in d and in the size named `symbol`.

        :meta private:
        """
        return cls(name, members, monomials_of(norm, symbol), is_signal, norm, symbol, colouring)

    @property
    def bound(self) -> str:
        """The sum of the monomials, as text."""
        return sum_text(self.monomials)

    @property
    def threshold(self) -> Threshold:
        """The power ν at which this class meets the lifting's signal."""
        meeting = least_strength if self._symbol == STRENGTH else highest_rank
        return meeting(self.monomials, self._signal)

    def exponent(self, nu: float | Fraction) -> Fraction:
        """Return the norm's power of d at n = d^`nu`, or at λ = d^`nu`."""
        return max(each.exponent(as_fraction(nu)) for each in self.monomials)

    def _norm_at(self, nu: float | Fraction | None) -> Any:
        own = 1 if self.is_signal or isinstance(self.threshold, float) else self.threshold
        power = as_fraction(own if nu is None else nu) + _NUDGE
        return self._norm.rescaled({"d": Fraction(1), self._symbol: power})

    def explain(self, nu: float | Fraction | None = None) -> Table:
        """Return the pairing and flattening that attain the bound at `nu`, with their count.

        By default `nu` is the class's own threshold.
        """
        norm = self._norm_at(nu)
        legend = (
            "u is the spike, and W the noise."
            if self._symbol == STRENGTH
            else "A[p, r] is entry p of component r, and each colour has its own letter."
        )
        why = f"Why {self.name} reaches {norm.bound}. {legend}"
        unit = "Each entry of a unit vector has d^-0.5 in the coefficient; squared lengths are 1."
        table = norm.explain()
        return replace(table, title=[why], notes=[*table.notes, unit])

    def draw(self, nu: float | Fraction | None = None, ax: Axes | None = None) -> Figure:
        """Draw what `explain` says, for a network on its coloured graph (extra ``plot``)."""
        norm = self._norm_at(nu)
        if self._colouring is None:
            figure = norm.draw(ax)
        else:
            figure = self._colouring.draw_marked([norm.marks[p] for p in sorted(norm.marks)], ax)
        (ax or figure.axes[0]).set_title(f"{self.name}: {norm.bound}", size=10)
        return figure

    def __repr__(self) -> str:
        return f"<class {self.name}: {self.bound}>"
