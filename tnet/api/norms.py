"""`norm_bound`: the spectral norm of a network of Gaussian tensors, as powers of its sizes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tnet.errors import TnetError
from tnet.network.formula import Formula, checked_tensors
from tnet.network.graph import Network
from tnet.norms.expansion import Expansion, Powers, exponent_of
from tnet.norms.explanation import Explanation, monomial_text
from tnet.norms.pairings import MOST_SIZES
from tnet.planner.request import checked_scaling
from tnet.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FINEST = 10**6  # denominator of an exponent that is given as a float
_COLOURS = {"R": 0, "C": 5}  # of the palette: those of row legs and of column legs


@dataclass(frozen=True, eq=False, repr=False)
class NormBound:
    """What `norm_bound` derived: a spectral norm up to logarithms."""

    _expansion: Expansion
    _scaling: Mapping[str, Fraction]

    @cached_property
    def powers(self) -> Powers | None:
        """The power of each size in the norm, at this scaling; None if the matrix is zero."""
        return self._expansion.powers(self._scaling)

    @property
    def exponent(self) -> Fraction | float:
        """The norm's power under the scaling; −∞ if the matrix is zero."""
        return -math.inf if self.powers is None else exponent_of(self.powers, self._scaling)

    @property
    def bound(self) -> str:
        """The `powers`, as text."""
        return "0" if self.powers is None else monomial_text(self.powers)

    def rescaled(self, scaling: Mapping[str, Fraction]) -> NormBound:
        """Return the bound under another scaling, with the work that was done for this one.

        :meta private:
        """
        return replace(self, _scaling=scaling)

    @cached_property
    def _explanation(self) -> Explanation:
        if (chaos := self._expansion.largest_chaos(self._scaling)) is None:
            raise TnetError("This matrix is zero, so no term sets its norm.")
        return Explanation.of(self._expansion, chaos, self._scaling)

    @property
    def marks(self) -> Mapping[int, str]:
        """R, C or the number of its pair, for each factor of the term that sets the norm.

        :meta private:
        """
        return self._explanation.marks

    def explain(self) -> Table:
        """Return the pairing and the flattening that attain the norm, and what each index gives."""
        equation = replace(self._expansion.equation, terms=(self._explanation.chaos.source,))
        return self._explanation.table(f"Why {' '.join(equation.words())} reaches {self.bound}.")

    def draw(self, ax: Axes | None = None) -> Figure:
        """Draw the term of `explain` (extra ``plot``).

        A factor is marked R if it is sent to the rows and C if to the columns. Two that are paired
        have one number.
        """
        from tnet.drawing.pictures import draw

        equation, nodes = self._expansion.equation, self._explanation.chaos.source.nodes
        figure = draw(
            Network(nodes, equation.output, equation.name, equation.split),
            colours=[_COLOURS.get(self.marks.get(place, "")) for place in range(len(nodes))],
            tags={(p, i): mark for p, mark in self.marks.items() for i in nodes[p].indices[:1]},
            ax=ax,
        )
        (ax or figure.axes[0]).set_title(self.bound, size=10)
        return figure

    def __repr__(self) -> str:
        return f"<norm {self.bound} up to logarithms: exponent {self.exponent}>"


def norm_bound(
    net: Network | Formula,
    names: str | Iterable[str],
    scaling: Mapping[str, Any],
    *,
    centred: bool | Iterable[str] = False,
) -> NormBound:
    """Derive the spectral norm of a flattened network of Gaussian tensors, up to logarithms.

    Parameters
    ----------
    net : Network or Formula
        With a bar between its rows and columns; without one, it is taken as a vector.
    names : str or iterable of str
        Its tensors, which are standard Gaussian as in `expectation`, and independent.
    scaling : mapping from str to number
        The power with which each named size grows. Sizes that are numbers stay constant.
    centred : bool or iterable of str
        Subtract the mean first: over all the tensors, or over those that are listed.

    Returns
    -------
    NormBound
        Its ``exponent`` is a ``Fraction``, and ``powers`` has that of each size. ``explain()`` and
        ``draw()`` show the term that sets the norm. Terms that cancel do not count.

    References
    ----------
    Bandeira, Lucca, Nizić-Nikolac, van Handel: Matrix chaos inequalities and chaos of
    combinatorial type, arXiv:2412.18468.

    Examples
    --------
    >>> import tnet
    >>> wishart = tnet.parse("tensor X[d, n]; M[a | b] = X[a, s] X[b, s]")
    >>> tnet.norm_bound(wishart, "X", {"d": 1, "n": 2})
    <norm n up to logarithms: exponent 2>
    >>> tnet.norm_bound(wishart, "X", {"d": 1, "n": 2}, centred=True)
    <norm n^0.5·d^0.5 up to logarithms: exponent 3/2>
    """
    random = checked_tensors(net, names, "take as Gaussian")
    result = Formula.of(net).expanded().result
    result = replace(result, terms=tuple(term for term in result.terms if term.coefficient))
    if others := sorted(result.uses.difference(random)):
        raise TnetError(
            f"The rule covers Gaussian tensors alone, and {others[0]} is not named as one. Name "
            "it, or define it: a random unit vector is v[a] = d^-0.5 g[a], up to a constant."
        )
    powers = checked_scaling(net, scaling)
    if missing := [name for name in net.size_names if name not in powers]:
        raise TnetError(
            f"The scaling does not say how {missing[0]} grows. Give its power, as in "
            f"{{{missing[0]!r}: 1}}, or 0 if it is constant."
        )
    if len(powers) > MOST_SIZES:
        raise TnetError(f"The rule takes {MOST_SIZES} named sizes. Give one name to those alike.")
    if isinstance(centred, Iterable):
        random = checked_tensors(net, centred, "centre over")
    expansion = Expansion(result, sorted(powers), random if centred else None)
    exact = {name: Fraction(power).limit_denominator(_FINEST) for name, power in powers.items()}
    bound = NormBound(expansion, exact)
    _ = bound.powers  # so that a refusal comes now
    return bound
