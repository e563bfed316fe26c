"""Networks, prices and trees as the arrays that the compiled annealer works on."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tnet.planner.objective import Objective
from tnet.planner.wiring import Tree, bits, bottom_up, union

FRACTION_BITS = 10  # of the logarithm of a size
MOST_BITS = 800  # of a volume, beyond which all are alike; its price still fits in a float

# The two parts of each value of a tree. The leaves come first, and the root is last.
Children = NDArray[np.int64]

_WORTH_A_WORD = 16  # indices of one size, which are then counted and not visited one by one
_GROWING_BITS = 8  # of the size that stands for the fastest-growing one


class Encoding(NamedTuple):
    """The `legs` of some leaves and of their `output` as words of bits, and what a product costs.

    `indices` gives the index of each bit, and `bit_weights` the logarithm of its size. The first
    words hold indices of one size each, and have `word_weights`.

    A product `runs` as often as the loop that it is in, which is the deepest that one of its leaves
    depends on. Besides its multiplications it pays for each `entry` that it reads or writes, and
    for its `call`. An operand that was made with twice the `largest` entries costs the `penalty`.
    """

    legs: NDArray[np.uint64]
    output: NDArray[np.uint64]
    indices: NDArray[np.int64]
    bit_weights: NDArray[np.int64]
    word_weights: NDArray[np.int64]
    depths: NDArray[np.int64]
    runs: NDArray[np.float64]
    entry: float
    call: float = 0.0
    largest: float = math.inf
    penalty: float = 0.0


def encoded(
    objective: Objective, leaves: Sequence[int], blocks: Mapping[int, int], scale: float = 1.0
) -> Encoding:
    """Return the leaves with some indices cut into `blocks` by nested loops, outermost first.

    All sizes are raised to the power `scale`.
    """
    wiring, lengths = objective.wiring, objective.lengths
    legs = [bits(wiring.legs(mask)) for mask in (*leaves, union(leaves))]
    weights = {
        index: round(math.log2(blocks.get(index, lengths[index])) * scale * 2**FRACTION_BITS)
        for index in set().union(*legs)
    }
    indices, word_weights = _in_words({i: weights[i] for i in sorted(weights) if weights[i]})
    places = {index: place for place, index in enumerate(indices)}
    marks = [(row, places[i]) for row, own in enumerate(legs) for i in own if i in places]
    rows, columns = np.array(marks, np.int64).reshape(-1, 2).T
    words = np.zeros((len(legs), len(indices) // 64), np.uint64)
    np.bitwise_or.at(words, (rows, columns // 64), np.uint64(1) << (columns % 64).astype(np.uint64))
    # Work on bound tensors is at depth 0, that of each call at 1, and the loops follow.
    loops = {index: depth for depth, index in enumerate(blocks, start=2)}
    depths = [
        max([bool(leaf & objective.unbound), *(loops.get(index, 0) for index in own)])
        for leaf, own in zip(leaves, legs, strict=False)
    ]
    turns = [1, objective.request.calls, *(-(-lengths[i] // n) for i, n in blocks.items())]
    return Encoding(
        words[:-1],
        words[-1],
        np.array(indices, np.int64),
        np.array([weights.get(index, 0) for index in indices], np.int64),
        np.array(word_weights, np.int64),
        np.array(depths, np.int64),
        np.cumprod(turns, dtype=float),
        float(objective.entry_price),
    )


def scale_for(objective: Objective, cost: int) -> float:
    """Return the power that makes sizes finite, and that lets trees of such a cost fit a float."""
    scale = min(1, MOST_BITS / 2 / max(1, cost.bit_length()))
    if objective.request.scaling:
        return min(scale, _GROWING_BITS / math.log2(max([2, *objective.lengths])))
    return scale


def _in_words(weights: Mapping[int, int]) -> tuple[list[int], list[int]]:
    """Return the index of each bit (-1 for none), and the weight of each word of one size."""

    def padded(indices: list[int]) -> list[int]:
        return indices + [-1] * (-len(indices) % 64)

    counts, indices, word_weights = Counter(weights.values()), list[int](), list[int]()
    for weight in (weight for weight, count in counts.items() if count >= _WORTH_A_WORD):
        indices += padded([index for index, own in weights.items() if own == weight])
        word_weights += [weight] * (len(indices) // 64 - len(word_weights))
    rare = [index for index, own in weights.items() if counts[own] < _WORTH_A_WORD]
    return indices + padded(rare), word_weights


def children_of(tree: Tree, leaves: Sequence[int]) -> Children:
    """Return a tree over the leaves as an array."""
    masks = [*leaves, *bottom_up(tree, union(leaves))]
    numbers = {mask: number for number, mask in enumerate(masks)}
    parts = (tree.get(mask, (mask, mask)) for mask in masks)
    return np.array([(numbers[left], numbers[right]) for left, right in parts], np.int64)


def tree_of(children: Children, leaves: Sequence[int]) -> Tree:
    """Return the tree that an array describes."""
    products = dict(enumerate(children[len(leaves) :].tolist(), start=len(leaves)))
    masks, tree = dict(enumerate(leaves)), Tree()
    for number in bottom_up(products, len(children) - 1):
        left, right = (masks[part] for part in products[number])
        masks[number], tree[left | right] = left | right, (left, right)
    return tree
