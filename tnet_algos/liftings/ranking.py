"""Searching all liftings of one size for the highest threshold at the least cost."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, overload

import tnet
from tnet.errors import counted
from tnet.table import Table
from tnet_algos.arrays import checks
from tnet_algos.decomposition import spectral_candidates
from tnet_algos.liftings.analysis import PAPER_SCALING
from tnet_algos.liftings.bounds import MODEL, NoiseBound, Threshold, noise_bound
from tnet_algos.liftings.colouring import MOST_COPIES
from tnet_algos.liftings.enumeration import Census, graph_of, liftings, network_of
from tnet_algos.networks import LIFTINGS, network
from tnet_algos.targets.planted import planted

MOST_ORDER, MOST_GAUSSIANS = 8, 2

_MEASURED = 5  # of the best
_FOUND = 0.9  # the correlation from which a component counts
_MOST_ROWS = 25


@dataclass(frozen=True)
class FoundLifting:
    """One lifting of a search.

    Attributes
    ----------
    network : tnet.Network
    threshold : fractions.Fraction
        That of its ``bound``, which is what `noise_bound` returns.
    cost_exponent : float
        The ω exponent of applying it to n vectors at n = d^1.5.
    name : str or None
        Its name, if it is built in.
    unbeaten : bool
        Whether no other is as good in both threshold and cost, and better in one.
    found : float or None
        If it was measured, the share of the components that it finds before any fit.
    """

    network: tnet.Network
    threshold: Threshold
    cost_exponent: float
    bound: NoiseBound
    name: str | None = None
    unbeaten: bool = False
    found: float | None = None


@dataclass(frozen=True, repr=False)
class LiftingSearch(Sequence[FoundLifting]):
    """The liftings of one size: by falling threshold, and then by rising cost."""

    liftings: tuple[FoundLifting, ...]
    size: str
    measured_at: tuple[int, int] | None

    @overload
    def __getitem__(self, place: int) -> FoundLifting: ...
    @overload
    def __getitem__(self, place: slice) -> Sequence[FoundLifting]: ...
    def __getitem__(self, place: int | slice) -> Any:
        return self.liftings[place]

    def __len__(self) -> int:
        return len(self.liftings)

    def table(self, most: int | None = _MOST_ROWS) -> Table:
        """Return the report, with the first `most` liftings and all that are unbeaten."""
        header = ["#", "threshold", "ω cost", "", "built in", "found", "network"]
        rows = [
            [
                str(place),
                str(each.threshold),
                f"{each.cost_exponent:.3f}",
                "★" * each.unbeaten,
                each.name or "",
                "" if each.found is None else f"{each.found:.0%}",
                " ".join(str(node).replace(", ", ",") for node in each.network.nodes),
            ]
            for place, each in enumerate(self)
            if most is None or place < most or each.unbeaten
        ]
        notes = [
            "Rows are a, b, c and columns i, j, k. ★: no other beats it in threshold and cost.",
            MODEL,
        ]
        if self.measured_at:
            notes.append(
                "found: the components found before any fit, at d = {}, n = {}.".format(
                    *self.measured_at
                )
            )
        else:
            header, rows = [*header[:5], header[6]], [[*row[:5], row[6]] for row in rows]
        if len(rows) < len(self):
            notes.insert(0, f"… and {len(self) - len(rows)} more.")
        if not rows:
            notes = ["The legs that do not dangle must pair up, and join all the copies."]
        return Table(
            header, rows, "rrrl", [f"{counted(len(self), 'lifting')} with {self.size}."], notes
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the findings as plain data, fit for JSON."""
        texts = (
            {"network": str(e.network), "threshold": str(e.threshold), "bound": e.bound.bound}
            for e in self
        )
        return {"liftings": [vars(each) | text for each, text in zip(self, texts, strict=True)]}

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def search_liftings(
    copies: int,
    order: int,
    gaussians: int = 0,
    *,
    measure: tuple[int, int] | None = None,
    rng: checks.Seed = None,
    progress: Callable[[str], None] | None = None,
) -> LiftingSearch:
    """List every lifting of one size, with its noise threshold and its cost.

    Liftings are connected and have no loops. They count as one if they differ only by an
    isomorphism, by the order of the legs within a side, or by transposition.

    Parameters
    ----------
    copies : int
        The exact number of copies of T, at most 8.
    order : int
        The dangling legs, half of them rows: 2, 4, 6 or 8.
    gaussians : int
        The independent Gaussian vectors, at most 2, each on one leg.
    measure : (int, int), optional
        A dimension and a rank at which to try the best five, for order 4 or 6.
    rng, progress
        As in `decompose`. Only measuring is random.

    Returns
    -------
    sequence
        Best first. Each has a ``network``, a ``threshold``, a ``cost_exponent``, its ``name`` if it
        is built in, and whether it is ``unbeaten``. It prints as a table.

    Examples
    --------
    >>> found = search_liftings(copies=3, order=4, gaussians=1)
    >>> len(found), found[0].name, found[0].threshold
    (4, 'hsss', Fraction(4, 3))
    """
    _check_size(copies, order, gaussians, measure)
    say, built_in = progress or (lambda _: None), Census()
    for name in LIFTINGS:
        built_in.add(graph_of(network(name)), name)
    say("listing the liftings")
    graphs, found = list(liftings(copies, order, gaussians)), []
    for number, graph in enumerate(graphs, start=1):
        say(f"bounding lifting {number} of {len(graphs)}")
        known = built_in.find(graph)
        net = network(known) if known else network_of(graph)
        bound = noise_bound(net)
        cost = tnet.plan(net.applied(), scaling=PAPER_SCALING, cost="omega").exponent
        found.append(FoundLifting(net, bound.threshold, round(cost, 9), bound, known))
    found.sort(
        key=lambda each: (
            -each.threshold,
            each.cost_exponent,
            each.bound.exponent(1),
            not each.name,
        )
    )
    merits = {(each.threshold, -each.cost_exponent) for each in found}
    beaten = {(t, c) for t, c in merits if sum(u >= t and e >= c for u, e in merits) > 1}
    found = [replace(e, unbeaten=(e.threshold, -e.cost_exponent) not in beaten) for e in found]
    if measure is not None:
        generator = checks.checked_rng(rng)
        truth = planted(*measure, rng=generator)
        for place, each in enumerate(found[:_MEASURED]):
            say(f"measuring lifting {place + 1}")
            vectors = spectral_candidates(
                truth.tensor, measure[1], lifting=each.network, rng=generator
            )
            best = abs(vectors.T @ truth.factors).max(axis=0, initial=0)
            found[place] = replace(each, found=float((best > _FOUND).mean()))
    size = f"{counted(copies, 'copy', 'copies')} of T, order {order} and "
    size += counted(gaussians, "Gaussian")
    return LiftingSearch(tuple(found), size, measure)


def _check_size(copies: int, order: int, gaussians: int, measure: Any) -> None:
    checks.checked_count(copies, "copies", MOST_COPIES)
    if checks.checked_count(order, "order", MOST_ORDER) % 2:
        raise tnet.TnetError(f"The order is even, as half of the legs are rows, and not {order}.")
    if not isinstance(gaussians, Integral) or not 0 <= gaussians <= MOST_GAUSSIANS:
        raise tnet.TnetError(f"gaussians must be 0, 1 or {MOST_GAUSSIANS}, not {gaussians!r}.")
    if measure is not None and not (
        isinstance(measure, Sequence) and len(measure) == 2 and order in (4, 6)
    ):
        raise tnet.TnetError(
            "measure is a dimension and a rank, as in (16, 24), and needs order 4 or 6, for which "
            "there are roundings."
        )
