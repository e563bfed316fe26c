"""A lifting's noise, derived from its graph: a bound for each class of colourings."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Real
from typing import TYPE_CHECKING, Any

import tnet
from tnet.errors import counted
from tnet.table import Table
from tnet_algos.liftings.colouring import Colouring, colourings, partitions
from tnet_algos.liftings.definition import Lifting, LiftingLike
from tnet_algos.liftings.strands import Monomial, leading
from tnet_algos.liftings.wick import Skeleton, Witness

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Threshold = Fraction | float  # infinite where there is no noise

MODEL = "For n independent random unit components in d dimensions, and up to logarithms."
_FINEST = 10**6  # denominator of an exponent that is given as a float


def as_fraction(nu: float | Fraction) -> Fraction:
    """Return log n / log d as the fraction that it is meant to be."""
    if not isinstance(nu, Real) or not 0 <= float(nu) < math.inf:
        raise tnet.TnetError(f"Give the power ν in n = d^ν, a number from 0 on, not {nu!r}.")
    return Fraction(nu).limit_denominator(_FINEST)


def threshold_of(monomials: Iterable[Monomial]) -> Threshold:
    """Return the largest ν at which none of them grows at n = d^ν; 0 if there is none."""
    limits = (-each.d / each.n if each.n else 0 if each.d > 0 else math.inf for each in monomials)
    return max(Fraction(0), min(limits, default=math.inf))


def _sum(monomials: Iterable[Monomial]) -> str:
    return " + ".join(map(str, monomials)) or "0"


@dataclass(frozen=True, repr=False)
class ClassBound:
    """The norm of one class of colourings.

    Attributes
    ----------
    name : str
        A letter per copy of T, as in `colourings`; in a formula, after the number of the term.
    members : int
        The colourings in the class.
    monomials : tuple
        Each with its exact powers ``n`` and ``d``. The norm is the largest of them.
    is_signal : bool
    """

    name: str
    members: int
    monomials: tuple[Monomial, ...]
    is_signal: bool
    _skeleton: Skeleton = field(compare=False)
    _colours: tuple[int, ...] = field(compare=False)
    _colouring: Colouring | None = field(compare=False)

    @property
    def bound(self) -> str:
        """The sum of the monomials, as text."""
        return _sum(self.monomials)

    @property
    def threshold(self) -> Threshold:
        """The largest ν at which this class does not grow at n = d^ν."""
        return threshold_of(self.monomials)

    def exponent(self, nu: float | Fraction) -> Fraction:
        """Return the norm's power of d at n = d^`nu`."""
        return max(each.exponent(as_fraction(nu)) for each in self.monomials)

    def _witness(self, nu: float | Fraction | None) -> Witness:
        own = 1 if self.is_signal or self.threshold == math.inf else self.threshold
        at = as_fraction(own if nu is None else nu)
        monomial = max(self.monomials, key=lambda each: (each.exponent(at), each.n))
        return self._skeleton.witness(self._colours, monomial)

    def explain(self, nu: float | Fraction | None = None) -> Table:
        """Return the pairing and flattening that attain the bound at n = d^`nu`, with their count.

        By default `nu` is the class's own threshold.
        """
        return self._witness(nu).table(self.name)

    def draw(self, nu: float | Fraction | None = None, ax: Axes | None = None) -> Figure:
        """Draw what `explain` says on the coloured graph (extra ``plot``)."""
        if self._colouring is None:
            raise tnet.TnetError("Only a network's classes are drawn. Bound this term on its own.")
        witness, net = self._witness(nu), self._colouring._lifting.product
        colour_at = dict(zip(self._skeleton.copies, self._colours, strict=True))
        colours = [colour_at.get(place) for place in range(len(net.nodes))]
        figure = tnet.draw(net, colours=colours, tags=witness.tags, ax=ax)
        (ax or figure.axes[0]).set_title(f"{self.name}: {witness.monomial}", size=10)
        return figure

    def __repr__(self) -> str:
        return f"<class {self.name}: {self.bound}>"


@dataclass(frozen=True, repr=False)
class NoiseBound:
    """What `noise_bound` derived.

    Attributes
    ----------
    classes : tuple
        Each with a ``name``, its ``bound``, ``exponent(nu)``, ``explain()`` and ``draw()``. The
        signal is first.
    exact : bool
        False for a formula, whose terms may cancel: the bounds are then only upper ones.
    """

    classes: tuple[ClassBound, ...]
    exact: bool

    @property
    def noise(self) -> tuple[ClassBound, ...]:
        """The classes other than the signal."""
        return tuple(each for each in self.classes if not each.is_signal)

    @property
    def monomials(self) -> tuple[Monomial, ...]:
        """Those of all the noise that lead for some n ≥ 1."""
        return leading([monomial for each in self.noise for monomial in each.monomials])

    @property
    def bound(self) -> str:
        """Their sum, as text."""
        return _sum(self.monomials)

    @property
    def threshold(self) -> Threshold:
        """The noise vanishes for n well below d to this power."""
        return threshold_of(self.monomials)

    def exponent(self, nu: float | Fraction) -> Fraction | float:
        """Return the noise's power of d at n = d^`nu`."""
        return max((each.exponent(nu) for each in self.noise), default=-math.inf)

    def verdict(self) -> str:
        """Return the threshold, in a sentence."""
        if not self.noise:
            return "There is no noise."
        if self.exponent(0) >= 0:
            return "The noise is not shown to vanish at any rank."
        at_least = "" if self.exact else "at least "
        limit = f"d^{float(self.threshold):.4g}"
        return f"Threshold {at_least}{self.threshold}: the noise vanishes for n well below {limit}."

    def table(self) -> Table:
        """Return the report."""
        rows = [
            [
                each.name + " (signal)" * each.is_signal,
                str(each.members),
                each.bound,
                "" if each.is_signal else str(each.threshold),
                "← sets it" * (not each.is_signal and each.threshold == self.threshold),
            ]
            for each in self.classes
        ]
        notes = [f"All the noise: {self.bound}.", self.verdict(), MODEL]
        if not self.exact:
            notes.append("These are only upper bounds: the formula's terms may cancel.")
        title = ["The spectral norm of each class of colourings; equal letters share a component."]
        return Table(["colouring", "members", "norm", "threshold", ""], rows, "lrlrl", title, notes)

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
        return {**facts, "model": MODEL, "classes": classes}

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot each class's exponent against log n / log d (extra ``plot``)."""
        from tnet_algos.liftings.plots import exponents

        return exponents(self, ax)

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def noise_bound(lifting: LiftingLike) -> NoiseBound:
    """Derive from a lifting's graph up to what rank its noise is small.

    Parameters
    ----------
    lifting : str, path, tnet.Network, tnet.Formula or networkx.Graph
        With at most 8 copies of T in a term, and plain edges. Its sides may differ.

    Returns
    -------
    NoiseBound
        It prints as a table, and has a ``threshold``, ``exponent(nu)``, ``classes`` and ``plot()``.
        The components are independent random unit vectors, and bounds hold up to logarithms.

    Examples
    --------
    >>> import tnet_algos
    >>> bound = tnet_algos.noise_bound("ternary_tree")
    >>> bound.threshold, bound.exponent(1.25), bound.classes[1]
    (Fraction(3, 2), Fraction(-1, 4), <class aaab: 1/d^0.5 + n/d^1.5>)
    """
    checked = Lifting.of(lifting)
    if isinstance(checked.network, tnet.Formula):
        return NoiseBound(_of_formula(checked), exact=False)
    skeleton = Skeleton.of(checked, checked.formula.terms[0])
    classes = (
        _class(each.name, len(each.members), skeleton, each.members[0], each)
        for each in colourings(checked.network)
    )
    return NoiseBound(tuple(classes), exact=True)


def bound_if_covered(lifting: Lifting) -> NoiseBound | None:
    """Return a lifting's bound, or None where the rule does not apply."""
    try:
        return noise_bound(lifting.network)
    except tnet.TnetError:
        return None


def _class(
    name: str,
    members: int,
    skeleton: Skeleton,
    colours: tuple[int, ...],
    colouring: Colouring | None,
) -> ClassBound:
    signal = set(colours) == {0} and not skeleton.deltas
    monomials = skeleton.expansion(colours).monomials()
    return ClassBound(name, members, monomials, signal, skeleton, colours, colouring)


def _of_formula(lifting: Lifting) -> tuple[ClassBound, ...]:
    """Bound each term on its own. Its colourings that have one bound make a class."""
    terms = [term for term in lifting.formula.expanded().terms if term.coefficient]
    skeletons = [Skeleton.of(lifting, term) for term in terms]
    signals = [each.scale for each in skeletons if each.copies and not each.deltas]
    if not signals:
        raise tnet.TnetError(
            f"This formula has {counted(len(terms), 'term')}, and none with a copy of T and no "
            "delta. So it has no signal to compare the noise with."
        )
    classes = []
    for number, skeleton in enumerate(skeletons, start=1):
        alike: dict[object, list[tuple[int, ...]]] = {}
        skeleton = skeleton.over(max(signals))
        for colours in partitions(len(skeleton.copies)):
            key = len(set(colours)) == 1, skeleton.expansion(colours).monomials()
            alike.setdefault(key, []).append(colours)
        for first, *others in alike.values():
            letters = "".join(chr(ord("a") + colour) for colour in first)
            classes.append(_class(f"{number}:{letters}", 1 + len(others), skeleton, first, None))
    return tuple(sorted(classes, key=lambda each: not each.is_signal))
