"""Searching all liftings of one size for the highest threshold at the least cost."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, overload

import networkx as nx

import tnet
from tnet.errors import counted
from tnet.table import Table
from tnet_algos.inputs.planted import COMPONENTS, SPIKED
from tnet_algos.liftings.analysis import applying_plan
from tnet_algos.liftings.bounds import SETTINGS, NoiseBound, bound_of
from tnet_algos.liftings.colouring import partitions
from tnet_algos.liftings.definition import Lifting
from tnet_algos.liftings.enumeration import Census, graph_of, liftings, network_of
from tnet_algos.liftings.monomials import Threshold
from tnet_algos.networks import LIFTINGS, network

_MOST_ROWS = 25
_MOST_COLOURINGS = 2**19  # of all the liftings of a search, which then takes about half an hour


@dataclass(frozen=True)
class FoundLifting:
    """One lifting of a search.

    Attributes
    ----------
    network : tnet.Network
    threshold : fractions.Fraction
        That of its ``bound``, which is what `noise_bound` returns.
    cost_exponent : float
        The ω exponent of applying it to n vectors at n = d^1.5 or, if spiked, to one.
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
    """The liftings of one size: from the best threshold on, and then by rising cost."""

    liftings: tuple[FoundLifting, ...]
    size: str
    measured_at: tuple[int, Any] | None
    model: str = COMPONENTS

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
        title = [f"{counted(len(self), 'lifting')} with {self.size}."]
        if not self:
            why = "The legs that do not dangle must pair up, and join all the copies."
            return Table([], [], title=title, notes=[why])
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
        first = self[0].network  # the others name their legs alike
        sides = f"Rows: {', '.join(first.rows)}. Columns: {', '.join(first.columns)}."
        notes = [f"{sides} ★: no other beats it in threshold and cost.", SETTINGS[self.model]]
        if self.measured_at:
            dim, level = self.measured_at
            at = f"d = {dim}, {self[0].bound.symbol} = {level:g}"
            notes.append(f"found: the components found before any fit, at {at}.")
        else:
            header, rows = [*header[:5], header[6]], [[*row[:5], row[6]] for row in rows]
        if len(rows) < len(self):
            notes.insert(0, f"… and {len(self) - len(rows)} more.")
        return Table(header, rows, "rrrl", title, notes)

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


def ranked_liftings(
    copies: int, order: int, gaussians: int, model: str, say: Callable[[str], None]
) -> list[FoundLifting]:
    """Return every lifting of one size, the best first, and `say` how far the work is."""
    built_in = Census()
    for name in LIFTINGS:
        built_in.add(graph_of(network(name)), name)
    say("listing the liftings")
    graphs, found = _listed(copies, order, gaussians, model == SPIKED), []
    for number, graph in enumerate(graphs, start=1):
        say(f"bounding lifting {number} of {len(graphs)}")
        known = built_in.find(graph)
        net = network(known) if known else network_of(graph)
        bound = bound_of(lifting := Lifting.of(net), model)
        cost = applying_plan(lifting, model, "omega").exponent
        found.append(FoundLifting(net, bound.threshold, round(cost, 9), bound, known))
    reach = -1 if model == SPIKED else 1  # a weaker spike is better, and so is a higher rank
    found.sort(
        key=lambda each: (
            -reach * each.threshold,
            each.cost_exponent,
            each.bound.exponent(1),
            not each.name,
        )
    )
    merits = [(reach * each.threshold, -each.cost_exponent) for each in found]
    beaten = {(t, c) for t, c in {*merits} if sum(u >= t and e >= c for u, e in {*merits}) > 1}
    return [replace(e, unbeaten=own not in beaten) for e, own in zip(found, merits, strict=True)]


def _listed(copies: int, order: int, gaussians: int, traces: bool) -> list[nx.Graph]:
    """Return the liftings of one size, unless they are too many to bound."""
    each = sum(1 for _ in partitions(copies))
    most = _MOST_COLOURINGS // each
    if len(graphs := list(islice(liftings(copies, order, gaussians, traces), most + 1))) > most:
        raise tnet.TnetError(
            f"There are over {most} liftings of this size, with {each:,} colourings each, and a "
            f"search bounds at most {_MOST_COLOURINGS:,} colourings. It would take hours. Use "
            "fewer copies, or bound single liftings with noise_bound (tnet bound)."
        )
    return graphs
