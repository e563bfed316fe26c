"""Helpers that need only Python's operators, and so serve every back end.

`integers` turns a list into the back end's array.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any


def sorted_tuples(size: int, order: int, integers: Callable) -> Any:
    """Return the ascending tuples as columns, ordered by last entry first."""
    falling = itertools.combinations_with_replacement(range(size - 1, -1, -1), order)
    return integers([*itertools.chain.from_iterable(falling)][::-1]).reshape(-1, order).T


def positions(indices: list) -> Any:
    """Return where `sorted_tuples` lists each tuple, given in any order."""
    rows, place = list(indices), 0
    for one, other in itertools.combinations(range(len(rows)), 2):
        excess = (rows[one] - rows[other]) * (rows[one] > rows[other])
        rows[one], rows[other] = rows[one] - excess, rows[other] + excess
    for k, row in enumerate(rows):
        earlier = row
        for more in range(1, k + 1):
            earlier = earlier * (row + more) // (more + 1)
        place = place + earlier
    return place


def permutation_counts(tuples: Any) -> Any:
    """Return the number of distinct permutations of each sorted tuple."""
    counts = repeats = 0 * tuples[0] + 1
    for k in range(1, len(tuples)):
        repeats = repeats * (tuples[k] == tuples[k - 1]) + 1
        counts = counts * (k + 1) // repeats
    return counts


def gathered_entries(
    pattern: str, sizes: tuple[int, ...], mean: str, weigh: str, integers: Callable
) -> tuple[list, Any]:
    """Return the entries that `gather` adds up, an array per term, and the weights of the sums."""
    source, target, averaged, weighted = (
        [axis.split(",") for axis in axes.split()] for axes in (*pattern.split("->"), mean, weigh)
    )
    value, size, weights = {}, {}, integers([1])
    for place, (axis, length) in enumerate(zip(target, sizes, strict=True)):
        tuples = sorted_tuples(length, len(axis), integers)
        along = [tuples.shape[1] if other == place else 1 for other in range(len(target))]
        for row, index in enumerate(axis):
            value[index], size[index] = tuples[row].reshape(along), length
        if weighted:
            counts = permutation_counts(tuples if axis in weighted else tuples[:1])
            weights = weights * counts.reshape(along)

    # Each term deals the indices of the averaged groups to the source axes in another way.
    home = {index: place for place, axis in enumerate(source) for index in axis}
    deals = [sorted(set(itertools.permutations(home[i] for i in group))) for group in averaged]
    terms = []
    for deal in itertools.product(*deals):
        dealt = home | dict(zip(itertools.chain(*averaged), itertools.chain(*deal), strict=True))
        flat: Any = 0
        for place, axis in enumerate(source):
            flat *= math.comb(size[axis[0]] + len(axis) - 1, len(axis))
            flat = flat + positions([value[i] for i in dealt if dealt[i] == place])
        terms.append(flat.reshape(-1))
    return terms, weights.reshape(-1, 1)


def symmetrised(array: Any, groups: tuple) -> Any:
    """Return the mean over all permutations within each group of axes."""
    for group in groups:
        for count, last in enumerate(group[1:], start=1):
            array = sum((array.swapaxes(axis, last) for axis in group[:count]), array) / (count + 1)
    return array
