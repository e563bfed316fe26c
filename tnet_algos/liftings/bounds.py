"""A lifting's noise, derived from its graph: a bound for each class of terms, and a threshold."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import tnet
from tnet.table import Table
from tnet_algos.inputs.planted import COMPONENTS, SPIKED, checked_model
from tnet_algos.liftings.classes import ClassBound
from tnet_algos.liftings.component_classes import cancelled_sum, component_classes
from tnet_algos.liftings.definition import Lifting, LiftingLike
from tnet_algos.liftings.monomials import (
    STRENGTH,
    Monomial,
    Threshold,
    as_fraction,
    exponent_of,
    highest_rank,
    leading,
    least_strength,
    sum_text,
)
from tnet_algos.liftings.signal import NO_SIGNAL, has_signal, signal_size
from tnet_algos.liftings.spiked import Spiked

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SYMBOLS = {COMPONENTS: "n", SPIKED: STRENGTH}
SETTINGS = {
    COMPONENTS: "For n independent random unit components in d dimensions, and up to logarithms.",
    SPIKED: "For T = λ v ⊗ v ⊗ … + W with a unit v and Gaussian W, and up to logarithms.",
}
_TITLES = {
    COMPONENTS: "The spectral norm of each class of colourings; equal letters share a component.",
    SPIKED: "The spectral norm by copies that take the spike (s) or W (w), less the mean at λ = 0.",
}


@dataclass(frozen=True, repr=False)
class NoiseBound:
    """What `noise_bound` derived.

    Attributes
    ----------
    classes : tuple
        Each with a ``name``, its ``bound``, ``exponent(nu)``, ``explain()`` and ``draw()``. The
        signal is first.
    exact : bool
        False where a formula's terms may cancel unseen: the bounds are then only upper ones.
    model : str
    signal : tuple
        The monomials with which the noise is compared; none if the lifting has no signal.
    unit : fractions.Fraction
        The power of d by which all norms are divided, so that one component's signal is 1.
    cancels : bool
        Whether a term cancels another's mean. The last class, ``sum``, is then all the noise.
    """

    classes: tuple[ClassBound, ...]
    exact: bool
    model: str
    signal: tuple[Monomial, ...]
    unit: Fraction = Fraction(0)
    cancels: bool = False

    @property
    def symbol(self) -> str:
        """What the threshold is for: the rank n, or the strength λ."""
        return SYMBOLS[self.model]

    @property
    def noise(self) -> tuple[ClassBound, ...]:
        """The classes other than the signal or, where they cancel, their sum alone."""
        return (
            self.classes[-1:] if self.cancels else tuple(c for c in self.classes if not c.is_signal)
        )

    @cached_property
    def monomials(self) -> tuple[Monomial, ...]:
        """Those of all the noise that lead for some ν."""
        return leading([monomial for each in self.noise for monomial in each.monomials])

    @property
    def bound(self) -> str:
        """Their sum, as text."""
        return sum_text(self.monomials)

    @cached_property
    def threshold(self) -> Threshold:
        """The signal stands out for n well below d to this power, or for λ well above it."""
        meeting = least_strength if self.model == SPIKED else highest_rank
        return meeting(self.monomials, self.signal)

    def exponent(self, nu: float | Fraction) -> Fraction | float:
        """Return the power of d in the noise over the signal, at n = d^`nu` or at λ = d^`nu`."""
        if not self.signal:
            return math.inf
        at = as_fraction(nu)
        return exponent_of(self.monomials, at) - exponent_of(self.signal, at)

    def verdict(self) -> str:
        """Return the threshold, in a sentence."""
        if not self.signal:
            return NO_SIGNAL
        if not self.noise:
            return "There is no noise."
        limit = f"d^{float(self.threshold):.4g}"
        if self.model == SPIKED:
            if self.threshold == math.inf:
                return "The signal does not stand out at any strength."
            return f"Threshold {self.threshold}: the signal stands out for λ well above {limit}."
        if self.exponent(0) >= 0:
            return "The noise is not shown to vanish at any rank."
        at_least = "" if self.exact else "at least "
        return f"Threshold {at_least}{self.threshold}: the noise vanishes for n well below {limit}."

    def table(self) -> Table:
        """Return the report."""
        if not self.signal:
            return Table([], [], title=[self.verdict()])
        rows = [
            [
                each.name + " (signal)" * each.is_signal,
                str(each.members),
                each.bound,
                "" if each.is_signal else str(each.threshold),
                "← sets it" * (each in self.noise and each.threshold == self.threshold),
            ]
            for each in self.classes
        ]
        notes = [f"All the noise: {self.bound}.", self.verdict(), SETTINGS[self.model]]
        if self.unit:
            notes.append(f"Norms are in units of the signal, {Monomial(Fraction(0), self.unit)}.")
        if self.cancels:
            notes.append("The classes cancel in part. Their sum is for Gaussian components.")
        elif not self.exact:
            notes.append("These are only upper bounds: the formula's terms may cancel.")
        first = "copies" if self.model == SPIKED else "colouring"
        header = [first, "members", "norm", "threshold", ""]
        return Table(header, rows, "lrlrl", [_TITLES[self.model]], notes)

    def to_dict(self) -> dict[str, Any]:
        """Return the bounds as plain data, fit for JSON. Fractions are text, such as ``"3/2"``."""
        classes = [
            {
                "name": each.name,
                "members": each.members,
                "signal": each.is_signal,
                "bound": each.bound,
                "monomials": [{"n": str(m.n), "d": str(m.d)} for m in each.monomials],
                "threshold": None if each.is_signal else str(each.threshold),
            }
            for each in self.classes
        ]
        facts = {"threshold": str(self.threshold), "bound": self.bound, "exact": self.exact}
        facts["signal"] = sum_text(self.signal)
        return {**facts, "model": SETTINGS[self.model], "classes": classes}

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot each class's exponent against ν (extra ``plot``)."""
        from tnet_algos.liftings.plots import exponents

        return exponents(self, ax)

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def noise_bound(lifting: LiftingLike, *, model: str = COMPONENTS) -> NoiseBound:
    """Derive from a lifting's graph where its signal stands out from its noise.

    Parameters
    ----------
    lifting : str, path, tnet.Network, tnet.Formula or networkx.Graph
        With at most 8 copies of T in a term. T may have any order, and the sides may differ.
    model : {"components", "spiked"}
        T is the sum of the powers of n random unit vectors, or λ times one such power plus Gaussian
        noise, as `planted` makes them. The mean that this noise alone gives is subtracted.

    Returns
    -------
    NoiseBound
        It prints as a table, and has ``exponent(nu)``, ``classes`` and ``plot()``. Its
        ``threshold`` is the power of d that n must stay below, or that λ must pass, up to
        logarithms.

    Examples
    --------
    >>> import tnet, tnet_algos
    >>> bound = tnet_algos.noise_bound("ternary_tree")
    >>> bound.threshold, bound.exponent(1.25), bound.classes[1]
    (Fraction(3, 2), Fraction(-1, 4), <class aaab: 1/d^0.5 + n/d^1.5>)
    >>> gram = tnet.parse("tensor T[d, d, d]; M[a | b] = T[a, p, q] T[b, p, q]")
    >>> tnet_algos.noise_bound(gram, model="spiked").threshold
    Fraction(3, 4)
    """
    return bound_of(Lifting.of(lifting), checked_model(model))


def bound_of(lifting: Lifting, model: str) -> NoiseBound:
    """Return the bound of a checked lifting."""
    if lifting.dim is not None:
        raise tnet.TnetError(
            f"A bound says what happens as d grows, and this lifting declares legs of size "
            f"{lifting.dim}. Declare the size as d."
        )
    if not has_signal(lifting):
        return NoiseBound((), True, model, ())
    if model == SPIKED:
        classes = Spiked.of(lifting).classes()
        signal = leading(m for each in classes if each.is_signal for m in each.monomials)
        return NoiseBound(_beside(signal, classes), True, model, signal)
    sizes = signal_size(lifting)
    classes = component_classes(lifting, unit := sizes[0].d)
    signal = tuple(each._replace(d=each.d - unit) for each in sizes)
    is_network = isinstance(lifting.network, tnet.Network)
    bound = NoiseBound(_beside(signal, classes), is_network, model, signal, unit)
    if whole := cancelled_sum(lifting, unit):
        cancelled = replace(bound, classes=_beside(signal, [*classes, whole]), cancels=True)
        return max(bound, cancelled, key=lambda each: each.threshold)
    return bound


def _beside(signal: tuple[Monomial, ...], classes: list[ClassBound]) -> tuple[ClassBound, ...]:
    return tuple(replace(each, _signal=signal) for each in classes)


def bound_if_covered(lifting: Lifting, model: str = COMPONENTS) -> NoiseBound | None:
    """Return a lifting's bound, or None if it has a fixed size or too many copies."""
    try:
        return bound_of(lifting, model)
    except tnet.TnetError:
        return None
