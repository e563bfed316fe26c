"""Exact search over only those subsets that cost less than a known tree.

This is the breadth-first search of Pfeifer, Haegeman and Verstraete (2014), which opt_einsum's
``dp`` also implements. That one cannot be given a budget, and it pairs subsets one at a time. Here
the pairing is done on arrays, in logarithms, and only near-ties are settled in exact integers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tnet.planner.objective import Objective
from tnet.planner.wiring import Tree, bits, bottom_up, union

MOST_LEAVES = 64  # a subset is one machine word

_TIE = 1e-7
_CHUNK = 2**20
_PRICING, _SETTLING = 60, 2000  # the work of these per pair, against 1 for testing a pair


class OverBudgetError(Exception):
    """The search would take more work than it is allowed."""


@dataclass(frozen=True)
class _Level:
    """The surviving subsets of one size."""

    subsets: NDArray[np.uint64]
    neighbours: NDArray[np.uint64]
    legs: NDArray[np.uint8]  # (bytes, subsets): the bits of the open indices
    log_costs: NDArray[np.float64]


def capped_tree(
    objective: Objective, leaves: Sequence[int], cap: int, *, outer: bool, work: float
) -> Tree | None:
    """Return the cheapest tree that costs at most `cap`, if there is one.

    Without `outer`, only operands that share a summed index are multiplied.
    """
    search = _Search(objective, leaves, math.log(cap) + _TIE, outer, work)
    for size in range(2, len(leaves) + 1):
        search.add_level(size)
    root = union(leaves)
    if root not in search.cuts:
        return None
    return {mask: search.cuts[mask] for mask in bottom_up(search.cuts, root)}


class _Search:
    def __init__(
        self, objective: Objective, leaves: Sequence[int], log_cap: float, outer: bool, work: float
    ) -> None:
        self.objective, self.log_cap, self.outer, self.work = objective, log_cap, outer, work
        wiring = objective.wiring
        legs = [wiring.legs(leaf) for leaf in leaves]
        indices, kept = list(bits(union(legs))), wiring.legs(union(leaves))
        holders = [union(1 << p for p, own in enumerate(legs) if own >> i & 1) for i in indices]
        self.holders = np.array(holders, np.uint64)
        self.kept = np.array([kept >> index & 1 for index in indices], bool)
        self.unbound = np.uint64(
            union(1 << place for place, leaf in enumerate(leaves) if leaf & objective.unbound)
        )
        # For each byte of a set of legs, the log volume of each of its 256 values.
        logs = np.zeros(-(-len(indices) // 8) * 8)
        logs[: len(indices)] = [math.log(objective.lengths[index]) for index in indices]
        byte_bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
        self.byte_logs = logs.reshape(-1, 8) @ byte_bits.T

        self.nodes = {1 << place: leaf for place, leaf in enumerate(leaves)}
        self.leaf_count = len(leaves)
        self.costs = dict.fromkeys(leaves, 0)
        self.cuts: Tree = {}
        singles = np.array(list(self.nodes), np.uint64)
        self.levels = {1: self._level(singles, np.full(len(leaves), -np.inf))}

    def _level(self, subsets: NDArray[np.uint64], log_costs: NDArray[np.float64]) -> _Level:
        touched = (self.holders[:, None] & subsets) != 0
        leaving = (self.holders[:, None] & ~subsets) != 0
        linking = touched & ~self.kept[:, None]
        neighbours = np.bitwise_or.reduce(self.holders[:, None] * linking, axis=0)
        legs = np.packbits(touched & (leaving | self.kept[:, None]), axis=0)
        return _Level(subsets, neighbours, legs, log_costs)

    def _log_volumes(self, legs: NDArray[np.uint8]) -> NDArray[np.float64]:
        parts = (logs[byte] for logs, byte in zip(self.byte_logs, legs, strict=True))
        return sum(parts, np.zeros(legs.shape[1]))

    def _spend(self, work: int) -> None:
        self.work -= work
        if self.work < 0:
            raise OverBudgetError

    def add_level(self, size: int) -> None:
        """Find the cheapest way to form each subset of `size` leaves that stays under the cap."""
        found = [(np.empty(0, np.uint64), np.empty(0, np.uint64), np.empty(0))]
        for smaller in range(1, size // 2 + 1):
            first, second = self.levels[smaller], self.levels[size - smaller]
            self._spend(len(first.subsets) * len(second.subsets))
            step = max(1, _CHUNK // max(1, len(second.subsets)))
            for start in range(0, len(first.subsets), step):
                found.append(self._pairs(first, slice(start, start + step), second))
        lefts, rights, log_costs = map(np.concatenate, zip(*found, strict=True))
        subsets, which = np.unique(lefts | rights, return_inverse=True)
        self._spend(len(subsets) * _SETTLING // 10)
        lowest = np.full(len(subsets), np.inf)
        np.minimum.at(lowest, which, log_costs)
        alive = np.ones(len(subsets), bool)
        if size < self.leaf_count:
            # Whatever is formed must still be read once.
            reading = self._log_volumes(self._level(subsets, lowest).legs)
            alive = np.logaddexp(lowest, reading) <= self.log_cap
        close = alive[which] & (log_costs <= lowest[which] + _TIE)
        self._spend(int(close.sum()) * _SETTLING)
        self._settle(lefts[close].tolist(), rights[close].tolist())
        self.levels[size] = self._level(subsets[alive], lowest[alive])

    def _pairs(
        self, first: _Level, rows: slice, second: _Level
    ) -> tuple[NDArray[np.uint64], NDArray[np.uint64], NDArray[np.float64]]:
        i, j = np.divmod(
            np.flatnonzero((first.subsets[rows, None] & second.subsets) == 0), len(second.subsets)
        )
        i += rows.start
        self._spend(len(i) * _PRICING // 6)
        wanted = first.subsets[i] < second.subsets[j] if first is second else np.ones(len(i), bool)
        if not self.outer:
            wanted &= (first.neighbours[i] & second.subsets[j]) != 0
        i, j = i[wanted], j[wanted]
        self._spend(len(i) * _PRICING)
        step = self._log_volumes(first.legs[:, i] | second.legs[:, j])
        cheap = step <= self.log_cap
        i, j, step = i[cheap], j[cheap], step[cheap]
        lefts, rights = first.subsets[i], second.subsets[j]
        step += math.log(self.objective.request.calls) * ((lefts | rights) & self.unbound != 0)
        total = np.logaddexp(step, np.logaddexp(first.log_costs[i], second.log_costs[j]))
        cheap = total <= self.log_cap
        return lefts[cheap], rights[cheap], total[cheap]

    def _settle(self, lefts: list[int], rights: list[int]) -> None:
        for left_leaves, right_leaves in zip(lefts, rights, strict=True):
            left, right = self.nodes[left_leaves], self.nodes[right_leaves]
            mask = self.nodes[left_leaves | right_leaves] = left | right
            cost = self.costs[left] + self.costs[right] + self.objective.join(left, right)
            if mask not in self.costs or cost < self.costs[mask]:
                self.costs[mask], self.cuts[mask] = cost, (left, right)
