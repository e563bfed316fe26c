"""Operators on subsets, most of whose legs are spectators: a delta leads them from side to side.

Spectators need not be unpacked. Their subset is one more index of the block of vectors, and only
the other legs meet the network. So a level k of the Kikuchi hierarchy never takes d^k entries.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tnet.api.subsets import SubsetCoordinates
from tnet.network.arithmetic import definitions
from tnet.network.coefficient import ZERO
from tnet.network.formula import Equation, Formula, Term
from tnet.network.graph import Network
from tnet.network.groups import parity, sign_of
from tnet.network.simplify import absorbed, expanded
from tnet.network.tensor import Size

_BLOCK_ENTRIES = 2**22  # of the vectors that are unpacked at once: GEMMs are efficient by then

Side = dict[Size, list[str]]  # the legs of the rows or of the columns, by their size


class Core(NamedTuple):
    """The `formula` on the other legs, of the terms with so many `spectators` of each size."""

    formula: Formula
    spectators: dict[Size, int]


def cores(
    net: Network | Formula, rows: SubsetCoordinates, columns: SubsetCoordinates
) -> list[Core]:
    """Return a flattening's terms, sorted by their spectators and without them."""
    formula = Formula.of(net)
    sides = [
        {size: [legs[axis] for axis in axes] for size, axes in side.groups.items()}
        for legs, side in ((net.rows, rows), (net.columns, columns))
    ]
    found: dict[tuple[int, ...], Equation] = {}
    for term in _plain_terms(formula.result, sides, rows.sign):
        pairs = _spectators(term, net.rows, net.columns)
        own = _core_equation(formula.result.name, term, pairs, sides, rows.sign)
        counts = Counter(term.index_sizes[row] for row, _ in pairs)
        if first := found.get(key := tuple(counts[size] for size in rows.groups)):
            own = replace(first, terms=(*first.terms, own.terms[0].onto(own.output, first.output)))
        found[key] = own
    return [
        Core(
            replace(formula, equations=(*definitions(formula), equation)),
            {size: count for size, count in zip(rows.groups, key, strict=True) if count},
        )
        for key, equation in found.items()
    ]


def _plain_terms(result: Equation, sides: Sequence[Side], sign: int) -> Iterator[Term]:
    """Yield the terms with no mean. One that the coordinates take anyway is not written out."""
    groups = [set(group) for side in sides for group in side.values()]

    def is_needed(mean: tuple[str, ...]) -> bool:
        return sign_of(mean) != sign or not any(group >= set(mean) for group in groups)

    for term in result.terms:
        term = absorbed(term, result.output)
        term = replace(term, averaged=tuple(filter(is_needed, term.averaged)))
        yield from expanded(term, result.output) or [Term(ZERO, term.nodes)]


def _spectators(term: Term, rows: Sequence[str], columns: Sequence[str]) -> list[tuple[str, ...]]:
    """Return the row leg and the column leg of each delta that meets nothing else."""
    uses = Counter(index for node in term.nodes for index in node.indices)
    lone = (n.indices for n in term.nodes if not n.source and all(uses[i] == 1 for i in n.indices))
    pairs = [p for both in lone for p in (both, both[::-1]) if p[0] in rows and p[1] in columns]
    return pairs[: len(term.nodes) - 1]  # a term keeps a node


def _core_equation(
    name: str, term: Term, pairs: Sequence[tuple[str, ...]], sides: Sequence[Side], sign: int
) -> Equation:
    """Return a term less its spectators, with the sign of moving them to their groups' ends."""
    closed, coefficient = [leg for pair in pairs for leg in pair], term.coefficient
    rows, columns = ([i for g in side.values() for i in g if i not in closed] for side in sides)
    for group in (group for side in sides for group in side.values() if sign < 0):
        moved = [group.index(leg) for leg in rows + columns + closed if leg in group]
        coefficient = coefficient.signed(parity(moved))
    nodes = tuple(node for node in term.nodes if set(closed).isdisjoint(node.indices))
    shape = tuple(term.index_sizes[leg] for leg in rows + columns)
    return Equation(name, (*rows, *columns), shape, (Term(coefficient, nodes),), len(rows))


class Part(NamedTuple):
    """The matrix `left`ᵀ (`core` ⊗ I) `right`, whose outer factors are sparse."""

    left: Any
    core: Any
    right: Any


def block_width(entries: int) -> int:
    """Return how many vectors to unpack at once, if each then has so many entries."""
    return max(1, _BLOCK_ENTRIES // max(entries, 1))


@dataclass(frozen=True)
class SumOfParts:
    """The sum of some `parts`."""

    parts: Sequence[Part]

    @property
    def T(self) -> "SumOfParts":
        """The transpose."""
        return SumOfParts([Part(part.right, part.core.T, part.left) for part in self.parts])

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        first = self.parts[0]
        dtype = np.result_type(vectors, first.core.dtype)
        image = np.zeros((first.left.shape[1], vectors.shape[1]), dtype)
        for left, core, right in self.parts if image.size and vectors.size else ():
            width = block_width(max(left.shape[0], right.shape[0]))
            for start in range(0, vectors.shape[1], width):
                block = vectors[:, start : start + width]
                product = core @ (right @ block).reshape(core.shape[1], -1)
                image[:, start : start + width] += left.T @ product.reshape(-1, block.shape[1])
        return image
