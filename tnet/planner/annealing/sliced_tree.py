"""A tree inside nested loops: its time, its memory, and the best index to cut next."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tnet.planner import prices
from tnet.planner.annealing.encoding import (
    FRACTION_BITS,
    MOST_BITS,
    Children,
    Encoding,
    encoded,
    tree_of,
)
from tnet.planner.objective import Objective
from tnet.planner.request import MOST_BLOCKS, Request
from tnet.planner.searches.given import path_of_tree
from tnet.planner.wiring import bottom_up

_LEAST_OVERHEAD = 0.01  # of a cut, so that of two free ones that which saves more memory wins
_MOST_CANDIDATES = 64

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class SlicedTree:
    """A tree, and the length of the `blocks` of each index that is cut, outermost loop first."""

    objective: Objective
    children: Children
    blocks: dict[int, int]

    @cached_property
    def encoding(self) -> Encoding:
        """The leaves as one turn of the loops sees them."""
        leaves = self.objective.wiring.leaves
        return encoded(self.objective, leaves, self.blocks)._replace(call=float(prices.CALL))

    @property
    def turns(self) -> int:
        """How often the innermost loop runs."""
        return math.prod(map(self._count, self.blocks))

    @property
    def time(self) -> float:
        """That of all the products in all their turns."""
        return float(self._times.sum())

    @property
    def largest(self) -> float:
        """The entries of the largest product."""
        return float(self._made.max())

    @cached_property
    def peak(self) -> float:
        """The entries that are held at once: for inner loops, for one product, and the result."""
        depths, parts = self._values[1], self._parts
        lasts = depths[parts] < depths[self._leaves :, None]
        passing = np.where(lasts, 0, self._made[parts])
        at_once = self._made[self._leaves :] + passing.sum(1) + passing.max(1) / 2
        result = min(self.objective.volume(self.objective.wiring.output), 2**MOST_BITS)
        return float(self._made[parts][lasts].sum() + at_once.max()) + result * bool(self.blocks)

    def cut(self) -> SlicedTree | None:
        """Return the tree with the index halved that saves most memory for its time, if any can."""
        weights, legs = (self._made / self.largest) ** 2, self._values[0]
        large = np.flatnonzero(weights > 2**-20)
        shares = weights[large] @ _bits(legs[large]) / weights.sum()
        options = []
        for place in np.argsort(-shares, kind="stable")[:_MOST_CANDIDATES].tolist():
            if shares[place]:
                index = int(self.encoding.indices[place])
                block = -(-self.blocks.get(index, self.objective.lengths[index]) // 2)
                finer = replace(self, blocks={**self.blocks, index: block})
                saving = -math.log1p(-0.75 * shares[place])
                overhead = math.log(self._time_if_halved(index, place) / self.time)
                if finer.turns <= MOST_BLOCKS:
                    options.append(((max(0, overhead) + _LEAST_OVERHEAD) / saving, place, finer))
        return min(options)[-1] if options else None

    def uncut(self, index: int) -> SlicedTree:
        """Return the tree with the blocks of one index twice as long."""
        blocks = {**self.blocks, index: 2 * self.blocks[index]}
        lengths = self.objective.lengths
        return replace(self, blocks={i: block for i, block in blocks.items() if block < lengths[i]})

    def request(self, given: Request) -> Request:
        """Return a request for this order, with the part that holds more memory made first."""
        peaks, children = self._made.copy(), self.children.copy()
        for node in self._upward:
            left, right = children[node] = sorted(children[node], key=lambda part: -peaks[part])
            peaks[node] = max(peaks[node], peaks[left], self._made[left] + peaks[right])
        wiring = self.objective.wiring
        path = given.path or path_of_tree(tree_of(children, wiring.leaves), wiring.leaves)
        slices = tuple((wiring.indices[index], block) for index, block in self.blocks.items())
        return replace(given, path=path, slices=slices, share=False, pack=False)

    def _count(self, index: int) -> int:
        return -(-self.objective.lengths[index] // self.blocks[index])

    def _time_if_halved(self, index: int, place: int) -> float:
        """Return the time with one more loop inside the others, or with one twice as long."""
        legs, depths = self._values
        depths, runs = depths[self._leaves :], self.encoding.runs
        has = (legs[:, place // 64] >> np.uint64(place % 64) & np.uint64(1)).astype(bool)
        growth = np.where(has[self._parts].any(1), 1.0, 2.0)
        if index in self.blocks:
            inside = depths >= 2 + list(self.blocks).index(index)
        else:
            holders = self.objective.wiring.holders[index]
            inside = np.array([bool(mask & holders) for mask in self._masks])
            growth *= runs[-1] / runs[depths]
        return float(self._times @ np.where(inside, growth, 1.0))

    @property
    def _leaves(self) -> int:
        return len(self.objective.wiring.leaves)

    @property
    def _parts(self) -> Children:
        return self.children[self._leaves :]

    @cached_property
    def _upward(self) -> list[int]:
        products = dict(enumerate(self._parts.tolist(), start=self._leaves))
        return bottom_up(products, len(self.children) - 1)

    @cached_property
    def _masks(self) -> list[int]:
        """The nodes that each product stands for."""
        masks = self.objective.wiring.leaves + [0] * len(self._parts)
        children = self.children.tolist()
        for node in self._upward:
            masks[node] = masks[children[node][0]] | masks[children[node][1]]
        return masks[self._leaves :]

    @cached_property
    def _values(self) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
        from tnet.planner.annealing.moves import legs_and_depths

        return legs_and_depths(self.children, self.encoding)

    def _volumes_of(self, legs: NDArray[np.uint64]) -> _Floats:
        uniform = len(self.encoding.word_weights)
        logs = np.bitwise_count(legs[:, :uniform]) @ self.encoding.word_weights
        logs += _bits(legs[:, uniform:]) @ self.encoding.bit_weights[64 * uniform :]
        return np.exp2(np.minimum(logs / 2**FRACTION_BITS, MOST_BITS))

    @cached_property
    def _volumes(self) -> _Floats:
        return self._volumes_of(self._values[0])

    @cached_property
    def _made(self) -> _Floats:
        """The entries of each value that the kernel allocates, which are all but the leaves."""
        return self._volumes * (np.arange(len(self.children)) >= self._leaves)

    @cached_property
    def _times(self) -> _Floats:
        (legs, depths), (left, right) = self._values, self._parts.T
        moved = self._volumes[left] + self._volumes[right] + self._volumes[self._leaves :]
        once = self._volumes_of(legs[left] | legs[right]) + prices.ENTRY * moved + prices.CALL
        return once * self.encoding.runs[depths[self._leaves :]]


def _bits(words: NDArray[np.uint64]) -> NDArray[Any]:
    return np.unpackbits(words.astype("<u8").view(np.uint8), axis=1, bitorder="little")
