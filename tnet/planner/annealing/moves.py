"""The annealer's inner loop, compiled by numba (Kalachev, Panteleev and Yung, arXiv:2108.05665).

A move turns ((A, B), C) into ((A, C), B), which changes two products and the legs of one value.
Volumes are held as logarithms in fixed point, so that they add exactly and never overflow.

Importing this module imports numba, so only a search that is about to run does so.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from tnet.planner.annealing.encoding import FRACTION_BITS, MOST_BITS, Encoding

_WHOLE_POWERS = np.ldexp(1.0, np.arange(MOST_BITS + 1))
_FRACTIONAL_POWERS = np.exp2(np.arange(2**FRACTION_BITS) / 2**FRACTION_BITS)
_HELD_AT_ONCE = 4.0  # values that wait for an inner loop, which together get the room of one
_DRAW_BITS = 10
# The quantiles of -log2(u), for a uniform u.
_QUANTILES = -np.log2((np.arange(2**_DRAW_BITS) + 0.5) / 2**_DRAW_BITS) * 2**FRACTION_BITS
# Knuth's linear congruential generator, of whose state only the high bits are used.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # there is no folder to keep the code in
        return numba.njit(nogil=True)(function)


@intrinsic
def _popcount(_: Any, word: Any) -> Any:
    return numba.int64(numba.uint64), lambda context, builder, _, args: builder.ctpop(args[0])


@numba.njit(inline="always")
def _power(logarithm: int) -> float:
    whole = min(logarithm >> FRACTION_BITS, MOST_BITS)
    return _WHOLE_POWERS[whole] * _FRACTIONAL_POWERS[logarithm & (2**FRACTION_BITS - 1)]


@numba.njit(inline="always")
def _bit_by_bit(word: Any, weights: Any, first: int) -> int:
    total = 0
    while word:
        rest = word & (word - np.uint64(1))
        total += weights[first + _popcount((word ^ rest) - np.uint64(1))]
        word = rest
    return total


@numba.njit
def _weight(one: Any, other: Any, word_weights: Any, bit_weights: Any) -> int:
    """Return the logarithm of the volume of two sets of legs together."""
    total = 0
    for w in range(len(word_weights)):
        total += word_weights[w] * _popcount(one[w] | other[w])
    for w in range(len(word_weights), len(one)):
        total += _bit_by_bit(one[w] | other[w], bit_weights, 64 * w)
    return total


@numba.njit(inline="always")
def _excess(share: float, is_held: bool) -> float:
    """Return by how much a value exceeds its room, given its share of the largest allowed."""
    return max(0.0, share * (_HELD_AT_ONCE if is_held else 1.0) - 1.0)


@_compiled
def legs_and_depths(children: Any, encoding: Encoding) -> tuple[Any, Any]:
    """Return the legs of each value of a tree, and the depth of the loop that it is made in."""
    nodes, (leaves, words) = len(children), encoding.legs.shape
    legs, depths = np.empty((nodes, words), np.uint64), np.empty(nodes, np.int64)
    downward, count = np.empty(nodes, np.int64), 1
    downward[0] = nodes - 1
    for node in downward:
        if node >= leaves:
            downward[count], downward[count + 1] = children[node, 0], children[node, 1]
            count += 2
    for node in downward[::-1]:
        left, right = children[node, 0], children[node, 1]
        depths[node] = encoding.depths[node] if node < leaves else max(depths[left], depths[right])
        for w in range(words):
            both = legs[left, w] | legs[right, w]
            legs[node, w] = encoding.legs[node, w] if node < leaves else both
    for w in range(words):
        legs[nodes - 1, w] &= encoding.output[w]
    for node in downward:
        left, right = children[node, 0], children[node, 1]
        for w in range(words if node >= leaves else 0):
            needed = legs[node, w] | (legs[left, w] & legs[right, w])
            legs[left, w] &= needed
            legs[right, w] &= needed
    return legs, depths


@_compiled
def anneal(
    children: Any,
    best: Any,
    lowest: float,
    encoding: Encoding,
    temperatures: Any,
    sweeps: int,
    state: Any,
) -> float:
    """Make so many sweeps over `children` at each temperature, and return the lowest price so far.

    A tree that costs less than `lowest` is copied to `best`. A move that raises the price of its
    two products r times is taken with probability r^(-1/T).
    """
    legs, depths = legs_and_depths(children, encoding)
    word_weights, bit_weights, runs = encoding.word_weights, encoding.bit_weights, encoding.runs
    entry, call, penalty = encoding.entry, encoding.call, encoding.penalty
    per_largest = 1 / encoding.largest
    nodes, (leaves, words), uniform = len(children), encoding.legs.shape, len(word_weights)
    volumes, shares, costs = np.empty(nodes), np.zeros(nodes), np.zeros(nodes)
    for node in range(nodes):
        volumes[node] = _power(_weight(legs[node], legs[node], word_weights, bit_weights))
        shares[node] = volumes[node] * per_largest * (node >= leaves)
    for node in range(leaves, nodes):
        a, b = children[node, 0], children[node, 1]
        work = _power(_weight(legs[a], legs[b], word_weights, bit_weights))
        moved = volumes[a] + volumes[b] + volumes[node]
        excess = _excess(shares[a], depths[a] < depths[b])
        excess += _excess(shares[b], depths[b] < depths[a])
        costs[node] = runs[depths[node]] * (work + entry * moved + call) + penalty * excess

    tolerances = np.empty(len(_QUANTILES))
    for temperature in temperatures:
        for k in range(len(_QUANTILES)):
            tolerances[k] = _power(int(temperature * _QUANTILES[k]))
        for _ in range(sweeps):
            total = 0.0
            for node in range(leaves, nodes):
                total += costs[node]
            if total < lowest:
                lowest = total
                for node in range(leaves, nodes):
                    best[node, 0], best[node, 1] = children[node, 0], children[node, 1]
            for outer in range(nodes - 1, leaves - 1, -1):
                state = state * _MULTIPLIER + _INCREMENT
                draw = np.int64(state >> np.uint64(62 - _DRAW_BITS))
                side, pick = draw & 1, draw >> 1 & 1
                side ^= children[outer, side] < leaves
                inner, c = children[outer, side], children[outer, 1 - side]
                if inner < leaves:
                    continue
                a, b = children[inner, pick], children[inner, 1 - pick]
                lower = size = upper = 0
                for w in range(uniform):
                    both = legs[a, w] | legs[c, w]
                    kept = both & (legs[b, w] | legs[outer, w])
                    lower += word_weights[w] * _popcount(both)
                    size += word_weights[w] * _popcount(kept)
                    upper += word_weights[w] * _popcount(kept | legs[b, w])
                for w in range(uniform, words):
                    both = legs[a, w] | legs[c, w]
                    kept = both & (legs[b, w] | legs[outer, w])
                    own = _bit_by_bit(kept, bit_weights, 64 * w)
                    lower += own + _bit_by_bit(both ^ kept, bit_weights, 64 * w)
                    size += own
                    upper += own + _bit_by_bit(legs[b, w] & ~kept, bit_weights, 64 * w)
                volume, depth = _power(size), max(depths[a], depths[c])
                moved = volumes[a] + volumes[c] + volume
                first = runs[depth] * (_power(lower) + entry * moved + call)
                moved = volume + volumes[b] + volumes[outer]
                second = runs[depths[outer]] * (_power(upper) + entry * moved + call)
                if penalty:
                    first += penalty * _excess(shares[a], depths[a] < depth)
                    first += penalty * _excess(shares[c], depths[c] < depth)
                    second += penalty * _excess(shares[b], depths[b] < depth)
                    second += penalty * _excess(volume * per_largest, depth < depths[b])
                if first + second <= (costs[inner] + costs[outer]) * tolerances[draw >> 2]:
                    for w in range(words):
                        legs[inner, w] = (legs[a, w] | legs[c, w]) & (legs[b, w] | legs[outer, w])
                    children[inner, 1 - pick], children[outer, 1 - side] = c, b
                    volumes[inner], shares[inner], depths[inner] = (
                        volume,
                        volume * per_largest,
                        depth,
                    )
                    costs[inner], costs[outer] = first, second
    return lowest
