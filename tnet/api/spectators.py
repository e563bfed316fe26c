"""Operators on subsets, most of whose legs are spectators: a delta leads them from side to side.

Spectators need not be unpacked. Their subset is one more index of the block of vectors, and only
the other legs meet the network. So the Kikuchi matrix costs the same for each entry at any level.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tnet.api.subsets import SubsetCoordinates
from tnet.network.arithmetic import definitions
from tnet.network.formula import Equation, Formula, Term
from tnet.network.graph import Network
from tnet.network.groups import parity, sign_of
from tnet.network.simplify import absorbed, expanded
from tnet.network.tensor import Size

_BLOCK_ENTRIES = 2**22  # of the vectors that are unpacked at once: GEMMs are efficient by then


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
        legs, sign = list[list[str]](), 1
        for number, side in enumerate(sides):
            closed = [pair[number] for pair in pairs]
            legs.append([leg for group in side.values() for leg in group if leg not in closed])
            for group in side.values() if rows.sign < 0 else ():
                sign *= parity([group.index(leg) for leg in legs[-1] + closed if leg in group])
        counts = Counter(term.index_sizes[row] for row, _ in pairs)
        nodes = tuple(
            n for n in term.nodes if n.source or n.indices not in pairs + [p[::-1] for p in pairs]
        )
        own = Term(term.coefficient.signed(sign), nodes, (), term.origin)
        output = (*legs[0], *legs[1])
        shape = tuple(own.index_sizes[index] for index in output)
        empty = Equation(formula.result.name, output, shape, (), len(legs[0]))
        first = found.get(key := tuple(counts[size] for size in rows.groups), empty)
        found[key] = replace(first, terms=(*first.terms, own.onto(output, first.output)))
    return [
        Core(
            replace(formula, equations=(*definitions(formula), equation)),
            {size: count for size, count in zip(rows.groups, key, strict=True) if count},
        )
        for key, equation in found.items()
    ]


def _plain_terms(
    result: Equation, sides: Sequence[dict[Size, list[str]]], sign: int
) -> Iterator[Term]:
    """Yield the terms with no mean. The coordinates take one within a group anyway."""
    groups = [set(group) for side in sides for group in side.values()]
    for term in result.terms:
        needed = (
            g for g in term.averaged if sign_of(g) != sign or not any(map(set(g).issubset, groups))
        )
        whole = replace(absorbed(term, result.output), averaged=tuple(needed))
        yield from expanded(whole, result.output) or [
            replace(whole, averaged=(), coefficient=whole.coefficient.signed(0))
        ]


def _spectators(term: Term, rows: Sequence[str], columns: Sequence[str]) -> list[tuple[str, ...]]:
    """Return the row leg and the column leg of each delta that meets nothing else."""
    uses = Counter(index for node in term.nodes for index in node.indices)
    lone = (n.indices for n in term.nodes if not n.source and all(uses[i] == 1 for i in n.indices))
    pairs = [p for both in lone for p in (both, both[::-1]) if p[0] in rows and p[1] in columns]
    return pairs[: len(term.nodes) - 1]  # a term keeps a node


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
