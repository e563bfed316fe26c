"""Exact search over only those subsets that cost less than a known tree.

This is the breadth-first search of Pfeifer, Haegeman and Verstraete (2014), which opt_einsum's
``dp`` also implements. That one cannot be given a budget, and it pairs subsets one at a time. Here
the pairing is done on arrays, in logarithms. Near-ties are settled in exact integers at the end,
and only for the subsets that a cheapest tree may hold.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tnet.planner.effort import Effort
from tnet.planner.objective import Objective
from tnet.planner.wiring import Tree, bits, bottom_up, union

MOST_LEAVES = 24  # beyond which it hardly ever ends

_TIE = 1e-7
_CHUNK = 2**20
# Work, against 1 for testing whether two subsets overlap.
_PRICING = 60  # a pair, in logarithms
_SORTING = 100  # a pair that stays under the cap
_DESCRIBING = 6  # a subset, per index of the network
_SETTLING = 2000  # a pair, in integers
_VISITING = 20_000  # a subset, in integers


@dataclass(frozen=True)
class _Level:
    """The surviving subsets of one size."""

    subsets: NDArray[np.uint64]
    legs: NDArray[np.uint8]  # (bytes, subsets): the bits of the open indices
    log_volumes: NDArray[np.float64]
    log_costs: NDArray[np.float64]


def capped_tree(objective: Objective, leaves: Sequence[int], cap: int, work: float) -> Tree | None:
    """Return the cheapest tree, if it costs at most `cap` or is a near-tie with that."""
    search = _Search(objective, leaves, math.log(max(1, cap)) + _TIE, work)
    for size in range(2, len(leaves) + 1):
        search.add_level(size)
    everything = (1 << len(leaves)) - 1
    if not len(search.levels[len(leaves)].subsets):
        return None
    search.settle(everything)
    return {mask: search.cuts[mask] for mask in bottom_up(search.cuts, union(leaves))}


class _Search:
    def __init__(
        self, objective: Objective, leaves: Sequence[int], log_cap: float, work: float
    ) -> None:
        self.objective, self.log_cap = objective, log_cap
        self.log_entry = math.log(objective.entry_price) if objective.entry_price else -math.inf
        self._spend = Effort(work).spend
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
        # By size: the sorted subsets, once per nearly cheapest cut, and those cuts' left parts.
        self.near_ties: dict[int, tuple[NDArray[np.uint64], NDArray[np.uint64]]] = {}
        singles = np.array(list(self.nodes), np.uint64)
        self.levels = {1: self._level(singles, np.full(len(leaves), -np.inf))}

    def _level(self, subsets: NDArray[np.uint64], log_costs: NDArray[np.float64]) -> _Level:
        self._spend(len(subsets) * len(self.holders) * _DESCRIBING)
        touched = (self.holders[:, None] & subsets) != 0
        leaving = (self.holders[:, None] & ~subsets) != 0
        legs = np.packbits(touched & (leaving | self.kept[:, None]), axis=0)
        return _Level(subsets, legs, self._log_volumes(legs), log_costs)

    def _log_repeats(self, subsets: NDArray[np.uint64]) -> NDArray[np.float64]:
        return math.log(self.objective.request.calls) * (subsets & self.unbound != 0)

    def _log_volumes(self, legs: NDArray[np.uint8]) -> NDArray[np.float64]:
        parts = (logs[byte] for logs, byte in zip(self.byte_logs, legs, strict=True))
        return sum(parts, np.zeros(legs.shape[1]))

    def add_level(self, size: int) -> None:
        """Find the cheapest way to form each subset of `size` leaves that stays under the cap."""
        found = [(np.empty(0, np.uint64), np.empty(0, np.uint64), np.empty(0))]
        for smaller in range(1, size // 2 + 1):
            first, second = self.levels[smaller], self.levels[size - smaller]
            step = max(1, _CHUNK // max(1, len(second.subsets)))
            for start in range(0, len(first.subsets), step):
                found.append(self._pairs(first, slice(start, start + step), second))
        lefts, rights, log_costs = map(np.concatenate, zip(*found, strict=True))
        subsets, which = np.unique(lefts | rights, return_inverse=True)
        lowest = np.full(len(subsets), np.inf)
        np.minimum.at(lowest, which, log_costs)
        level = self._level(subsets, lowest)
        written = self.log_entry + level.log_volumes + self._log_repeats(subsets)
        formed = least = np.logaddexp(lowest, written)
        if size < self.leaf_count:
            # Whatever is formed must still be read once, and the other products cost something.
            least = np.logaddexp(least, level.log_volumes + np.logaddexp(0, self.log_entry))
            if others := self.leaf_count - size - 1:
                least = np.logaddexp(least, math.log(others * self.objective.product(0, 0, 0, 0)))
        alive = least <= self.log_cap
        close = np.flatnonzero(alive[which] & (log_costs <= lowest[which] + _TIE))
        close = close[np.argsort(which[close], kind="stable")]
        self.near_ties[size] = subsets[which[close]], lefts[close]
        self.levels[size] = _Level(
            subsets[alive], level.legs[:, alive], level.log_volumes[alive], formed[alive]
        )
        # Paying now for the tests that this level will meet ends a hopeless search early.
        partners = range(1, min(size, self.leaf_count - size) + 1)
        self._spend(int(alive.sum()) * sum(len(self.levels[s].subsets) for s in partners))

    def _pairs(
        self, first: _Level, rows: slice, second: _Level
    ) -> tuple[NDArray[np.uint64], NDArray[np.uint64], NDArray[np.float64]]:
        i, j = np.divmod(
            np.flatnonzero((first.subsets[rows, None] & second.subsets) == 0), len(second.subsets)
        )
        i += rows.start
        self._spend(len(i) * _PRICING // 6)
        wanted = first.subsets[i] < second.subsets[j] if first is second else np.ones(len(i), bool)
        i, j = i[wanted], j[wanted]
        self._spend(len(i) * _PRICING)
        step = self._log_volumes(first.legs[:, i] | second.legs[:, j])
        cheap = step <= self.log_cap
        i, j, step = i[cheap], j[cheap], step[cheap]
        lefts, rights = first.subsets[i], second.subsets[j]
        if self.objective.entry_price:
            read = np.logaddexp(first.log_volumes[i], second.log_volumes[j])
            step = np.logaddexp(step, self.log_entry + read)
        step += self._log_repeats(lefts | rights)
        total = np.logaddexp(step, np.logaddexp(first.log_costs[i], second.log_costs[j]))
        cheap = total <= self.log_cap
        self._spend(int(cheap.sum()) * _SORTING)
        return lefts[cheap], rights[cheap], total[cheap]

    def settle(self, subset: int) -> int:
        """Choose the exactly cheapest cut of a subset and of its parts, and return its nodes."""
        if subset not in self.nodes:
            subsets, lefts = self.near_ties[subset.bit_count()]
            key = np.uint64(subset)
            parts = lefts[subsets.searchsorted(key) : subsets.searchsorted(key, "right")].tolist()
            self._spend(len(parts) * _SETTLING + _VISITING)
            cuts = [(self.settle(part), self.settle(subset ^ part)) for part in parts]
            best = min(cuts, key=self._exact_cost)
            mask = self.nodes[subset] = union(best)
            self.costs[mask], self.cuts[mask] = self._exact_cost(best), best
        return self.nodes[subset]

    def _exact_cost(self, cut: tuple[int, int]) -> int:
        left, right = cut
        return self.costs[left] + self.costs[right] + self.objective.join(left, right)
