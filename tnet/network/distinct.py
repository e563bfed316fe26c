"""Sums over indices that all differ, by Möbius inversion over set partitions.

The indicator that some indices differ is Σ μ(π) · [those within each block of π are equal], over
their partitions π, where μ(π) is the product of (−1)^(k−1) (k−1)! over the blocks' sizes k.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tnet.network.coefficient import ZERO, Coefficient
from tnet.network.formula import Term
from tnet.network.graph import Node
from tnet.network.simplify import absorbed, merged
from tnet.network.tensor import Identity

MOST_DISTINCT = 8  # indices, which have 4,140 partitions


def partitions(items: Sequence[str]) -> Iterator[list[list[str]]]:
    """Yield every partition of the items into blocks, the finest first."""
    if not items:
        yield []
        return
    for blocks in partitions(items[:-1]):
        yield [*blocks, [items[-1]]]
        for place, block in enumerate(blocks):
            yield [*blocks[:place], [*block, items[-1]], *blocks[place + 1 :]]


def with_distinct(
    term: Term, groups: Sequence[Sequence[str]], output: tuple[str, ...]
) -> tuple[Term, ...]:
    """Return terms that add up to the part of a term in which the indices of each group differ."""
    parts = [term]
    for group in groups:
        parts = [_tied(part, blocks) for part in parts for blocks in partitions(group)]
    return merged((absorbed(part, output) for part in parts), output) or (term.scaled(ZERO),)


def _tied(term: Term, blocks: list[list[str]]) -> Term:
    """Return a term with the indices in each block made equal, times the partition's μ."""
    deltas = (
        Node(Identity.of(term.index_sizes[first]), (first, other))
        for first, *others in blocks
        for other in others
    )
    mobius = math.prod((-1) ** (len(b) - 1) * math.factorial(len(b) - 1) for b in blocks)
    return replace(term, nodes=(*term.nodes, *deltas)).scaled(Coefficient.of(mobius))
