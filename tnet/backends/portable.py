"""Helpers that need only Python's operators, and so serve every back end.

`integers` turns a list into the back end's array.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any


def sorted_tuples(size: int, order: int, integers: Callable, strict: bool = False) -> Any:
    """Return the ascending tuples as columns, ordered by last entry first."""
    choose: Any = itertools.combinations if strict else itertools.combinations_with_replacement
    falling = choose(range(size - 1, -1, -1), order)
    return integers([*itertools.chain.from_iterable(falling)][::-1]).reshape(-1, order).T


def positions(indices: list, strict: bool = False) -> Any:
    """Return where `sorted_tuples` lists each tuple, given in any order."""
    rows, place = list(indices), 0
    for one, other in itertools.combinations(range(len(rows)), 2):
        excess = (rows[one] - rows[other]) * (rows[one] > rows[other])
        rows[one], rows[other] = rows[one] - excess, rows[other] + excess
    for k, row in enumerate(rows):
        earlier = row = row - k if strict else row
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


def signs_of(indices: list) -> Any:
    """Return the sign of the permutation that sorts each tuple; 0 where it repeats an index."""
    pairs = itertools.combinations(indices, 2)
    return math.prod(1 * (one < other) - 1 * (other < one) for one, other in pairs)


def gathered_entries(
    pattern: str, sizes: tuple[int, ...], mean: str, weigh: str, integers: Callable
) -> tuple[list, Any]:
    """Return the places and signs of each term that `gather` adds up, and the sums' weights.

    "i,j" is a packed axis, the pairs with i <= j, and "i<j" is an antisymmetric one.
    """
    source, target = (side.split() for side in pattern.split("->"))
    value, size, weights = {}, {}, integers([1])
    for place, (axis, length) in enumerate(zip(target, sizes, strict=True)):
        tuples = sorted_tuples(length, len(indices_of(axis)), integers, "<" in axis)
        along = [tuples.shape[1] if other == place else 1 for other in range(len(target))]
        for row, index in enumerate(indices_of(axis)):
            value[index], size[index] = tuples[row].reshape(along), length
        if weigh:
            counts = permutation_counts(tuples if axis in weigh.split() else tuples[:1])
            weights = weights * counts.reshape(along)

    terms = []
    for deal in itertools.product(*(deals(group, source) for group in mean.split())):
        dealt = value | {old: value[new] for moves, _ in deal for old, new in moves.items()}
        flat: Any = 0
        signs: Any = math.prod(sign for _, sign in deal)
        for axis in source:
            indices, strict = [dealt[index] for index in indices_of(axis)], "<" in axis
            repeats = 0 if strict else len(indices) - 1
            flat *= math.comb(size[indices_of(axis)[0]] + repeats, len(indices))
            flat = flat + positions(indices, strict)
            signs = signs * signs_of(indices) if strict else signs
        if not isinstance(signs, int):
            # A tuple with a repeated index has no place, and any will do for it.
            flat, signs = flat * abs(signs), (signs + 0 * flat).reshape(-1, 1)
        terms.append((flat.reshape(-1), signs))
    return terms, weights.reshape(-1, 1)


def indices_of(axis: str) -> list[str]:
    """Return the indices of an axis in a pattern."""
    return axis.replace("<", ",").split(",")


def deals(group: str, source: list[str]) -> list[tuple[dict[str, str], int]]:
    """Return the orders of a group that differ by more than the source's symmetry, with signs."""
    indices, strict = indices_of(group), "<" in group
    home = {i: axis for axis in source if ("<" in axis) == strict for i in indices_of(axis)}
    found: dict[tuple, tuple[dict[str, str], int]] = {}
    for order in itertools.permutations(range(len(indices))):
        if (homes := tuple(home.get(indices[k], k) for k in order)) not in found:
            moves = {indices[k]: index for k, index in zip(order, indices, strict=True)}
            found[homes] = moves, signs_of(list(order)) if strict else 1
    return list(found.values())


def signed(array: Any, signs: Any) -> Any:
    """Return the array times the signs of a term."""
    return array if isinstance(signs, int) and signs == 1 else array * signs


def symmetrised(array: Any, symmetric: tuple, antisymmetric: tuple) -> Any:
    """Return the mean over all permutations within each group of axes, with signs in the latter."""
    for group in (*symmetric, *antisymmetric):
        for count, last in enumerate(group[1:], start=1):
            swapped = sum(array.swapaxes(axis, last) for axis in group[:count])
            array = (array + swapped if group in symmetric else array - swapped) / (count + 1)
    return array
