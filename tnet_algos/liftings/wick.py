"""From a lifting's graph to its strands, and back: what became of each factor."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import networkx as nx

import tnet
from tnet.errors import counted
from tnet.table import Table
from tnet_algos.liftings.colouring import check_copies
from tnet_algos.liftings.definition import Lifting
from tnet_algos.liftings.strands import COLUMNS, ROWS, End, Expansion, Monomial, Move

Leg = tuple[int, str]  # a node's place, and an index on it

_SIDES = {ROWS: "rows", COLUMNS: "columns"}


@dataclass(frozen=True)
class Skeleton:
    """One product as the rule sees it.

    `legs` lists the factors. Each of the `edges` has two ends, which are places in that list or
    sides. `scale` is the power of d in the coefficient.
    """

    names: tuple[str, ...]
    copies: tuple[int, ...]
    legs: tuple[Leg, ...]
    edges: tuple[tuple[int, int], ...]
    deltas: bool
    scale: Fraction

    @classmethod
    def of(cls, lifting: Lifting, term: Any) -> Skeleton:
        """Return the skeleton of a term, or refuse one that the rule does not cover."""
        net, arrays = lifting.network, lifting.network.tensors
        nodes = list(enumerate(term.nodes))
        is_array = [arrays.get(node.tensor.name) == node.tensor for _, node in nodes]
        legs = tuple((p, index) for p, node in nodes if is_array[p] for index in node.indices)
        ends: dict[str, list[int]] = {i: [ROWS if i in net.rows else COLUMNS] for i in net.output}
        for number, (_, index) in enumerate(legs):
            ends.setdefault(index, []).append(number)
        for first, second in (node.indices for p, node in nodes if not is_array[p]):
            ends[first] += ends.pop(second) if first != second else []
        for index, count in ((index, len(own)) for index, own in ends.items() if len(own) != 2):
            raise tnet.TnetError(
                f"The rule for bounds needs plain edges, and the index {index!r} has "
                f"{counted(count, 'end')}. Let every index join two legs, or dangle from one; "
                "analyze() can still measure this lifting."
            )
        names = tuple(node.tensor.name for _, node in nodes)
        copies = tuple(p for p, name in enumerate(names) if name == lifting.tensor)
        check_copies(len(copies))
        edges = tuple((first, second) for first, second in ends.values())
        return cls(names, copies, legs, edges, not all(is_array), term.coefficient.degree)

    def over(self, power: Fraction) -> Skeleton:
        """Return the skeleton of the term divided by a power of d."""
        return replace(self, scale=self.scale - power)

    @cached_property
    def gaussians(self) -> list[str]:
        """The names of the Gaussian vectors."""
        return sorted({self.names[place] for place, _ in self.legs if place not in self.copies})

    def colour_of(self, leg: int, colours: Sequence[int]) -> int:
        """Return a factor's colour, with the Gaussians' first."""
        place = self.legs[leg][0]
        if place in self.copies:
            return len(self.gaussians) + colours[self.copies.index(place)]
        return self.gaussians.index(self.names[place])

    def expansion(self, colours: Sequence[int]) -> Expansion:
        """Return the strands of a colouring, less the edges within a component's colour."""
        first = len(self.gaussians)

        def end(leg: int) -> End:
            return (leg, 0) if leg < 0 else (self.colour_of(leg, colours), leg)

        strands = [(end(a), end(b)) for a, b in self.edges]
        strands = [(a, b) for a, b in strands if not a[0] == b[0] >= first]
        factors = sum(place >= first for strand in strands for place, _ in strand)
        # A delta between two legs of one side is a finished strand.
        finished = sum(a[0] == b[0] < 0 for a, b in strands)
        unfinished = tuple((a, b) for a, b in strands if max(a, b)[0] >= 0)
        scale = self.scale + Fraction(finished - factors, 2)
        return Expansion(unfinished, first + len(set(colours)), first, scale)

    def witness(self, colours: Sequence[int], monomial: Monomial) -> Witness:
        """Return how a colouring attains one of its monomials."""
        expansion = self.expansion(colours)
        return Witness(self, tuple(colours), expansion, monomial, expansion.moves(monomial))


@dataclass(frozen=True)
class Witness:
    """The `moves` by which a colouring attains a `monomial`."""

    skeleton: Skeleton
    colours: tuple[int, ...]
    expansion: Expansion
    monomial: Monomial
    moves: list[Move]

    @cached_property
    def _marks(self) -> dict[int, str]:
        """R or C for each factor that is sent, and a number for each pair."""
        marks, pairs = {}, 0
        for move in sorted(self.moves, key=lambda move: move.factor):
            if (side := move.to[0]) < 0:
                marks[move.factor[1]] = _SIDES[side][0].upper()
            else:
                marks[move.factor[1]] = marks[move.to[1]] = str(pairs := pairs + 1)
        return marks

    @property
    def tags(self) -> dict[Leg, str]:
        """The marks, by node and index."""
        tags: dict[Leg, str] = {}
        for leg, mark in self._marks.items():
            tags[self.skeleton.legs[leg]] = tags.get(self.skeleton.legs[leg], "") + mark
        return tags

    def table(self, name: str) -> Table:
        """Return the moves in words, and the product that they give."""
        expansion = self.expansion
        factors = sum(c >= expansion.gaussians for strand in expansion.strands for c, _ in strand)
        rows = [[counted(factors, "factor"), "each is d^-0.5", str(_power(d=-factors))]]
        rows += [self._colour_row(colour) for colour in range(expansion.colours)]
        rows += self._strand_rows()
        if rest := expansion.scale + Fraction(factors, 2):
            rows.append(
                ["the term", "its coefficient and deltas", str(Monomial(Fraction(0), rest))]
            )
        title = [
            f"Why {name} reaches {self.monomial}. a[p] is the factor of colour a on the index p."
        ]
        notes = [
            f"The product is {self.monomial}. Edges within one colour are 1, and are left out."
        ]
        return Table(["part", "what happens", "gives"], rows, "l", title, notes)

    def _colour_name(self, colour: int) -> str:
        gaussians = self.skeleton.gaussians
        return (
            gaussians[colour]
            if colour < len(gaussians)
            else chr(ord("a") + colour - len(gaussians))
        )

    def _factor(self, end: End) -> str:
        return f"{self._colour_name(end[0])}[{self.skeleton.legs[end[1]][1]}]"

    def _colour_row(self, colour: int) -> list[str]:
        moves = [move for move in self.moves if move.factor[0] == colour]
        words = [
            f"{self._factor(m.factor)} pairs with {self._factor(m.to)}"
            for m in moves
            if m.to[0] >= 0
        ]
        sent = {side: [self._factor(m.factor) for m in moves if m.to[0] == side] for side in _SIDES}
        words += [f"{', '.join(own)} to the {_SIDES[side]}" for side, own in sent.items() if own]
        power = (2 - sum(map(bool, sent.values()))) * (colour >= self.expansion.gaussians)
        return [
            f"colour {self._colour_name(colour)}",
            "; ".join(words) or "no factor",
            str(_power(n=power)),
        ]

    def _strand_rows(self) -> list[list[str]]:
        graph, sides = nx.Graph(), {m.factor: m.to[0] for m in self.moves if m.to[0] < 0}
        graph.add_edges_from((m.factor, m.to) for m in self.moves if m.to[0] >= 0)
        for number, (first, second) in enumerate(self.expansion.strands):
            ends = [end if end[0] >= 0 else (end[0], number) for end in (first, second)]
            graph.add_edge(*ends)
            sides |= {end: end[0] for end in ends if end[0] < 0}
        rows = []
        for strand in nx.connected_components(graph):
            indices = sorted({self.skeleton.legs[leg][1] for colour, leg in strand if colour >= 0})
            ends_on = Counter(_SIDES[sides[end]] for end in strand if end in sides)
            fate = [
                "is closed",
                f"has both ends in the {''.join(ends_on)}",
                "runs from rows to columns",
            ]
            rows.append(
                [
                    f"strand {', '.join(indices)}",
                    fate[len(ends_on)],
                    str(_power(d=2 - len(ends_on))),
                ]
            )
        return sorted(rows)


def _power(n: int = 0, d: int = 0) -> Monomial:
    return Monomial(Fraction(n, 2), Fraction(d, 2))
