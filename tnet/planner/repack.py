"""Moving an array from one packing of its indices to another.

A packed axis holds the mean over all permutations of its indices, at their sorted tuples only.
Where the array is known to be symmetric, one permutation stands for them all. On an antisymmetric
axis each permutation counts with its sign.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from tnet.network.groups import joined_up, sign_of
from tnet.planner.request import Axis, Groups, Request
from tnet.planner.symmetry import Symmetry


@dataclass(frozen=True)
class Gather:
    """Replace the axes `source` by the axes `target`, which hold the same indices.

    The groups in `averaged` are symmetrised. Each tuple of a group in `weighted` is multiplied by
    its number of permutations, so that a sum over sorted tuples equals the sum over all.
    """

    source: Groups
    target: Groups
    averaged: Groups = ()
    weighted: Groups = ()

    @property
    def terms(self) -> int:
        """How many entries are read for each one written."""
        return math.prod(_arrangements(group, self.source) for group in self.averaged)

    @property
    def scales(self) -> bool:
        """Whether each entry written is multiplied by a factor."""
        return bool(self.averaged or self.weighted)

    @property
    def has_signs(self) -> bool:
        """Whether an axis is antisymmetric."""
        return any(sign_of(axis) < 0 for axis in (*self.source, *self.target))

    def stair(self, left: Groups, right: Groups) -> tuple[Axis, Axis] | None:
        """Return the axes of the smaller indices and of the largest, if it only selects tuples.

        It reads a product, whose operands have the axes `left` and `right`: each must bring one.
        """
        if self.scales or len(self.target) != 1 or len(self.source) != 2 or self.has_signs:
            return None
        smaller, largest = sorted(self.source, key=len, reverse=True)
        held = [len({smaller, largest}.intersection(axes)) for axes in (left, right)]
        return (smaller, largest) if len(largest) == 1 and held == [1, 1] else None

    def axes_after(self, axes: Sequence[Axis]) -> Groups:
        """Return the axes of the result, with the targets where the first source stood."""
        first = min(map(axes.index, self.source))
        return (*axes[:first], *self.target, *(a for a in axes[first:] if a not in self.source))


def axes_of(indices: Iterable[str], groups: Groups) -> Groups:
    """Return the axes that hold `indices` when `groups` are packed."""
    if not groups:
        return tuple(zip(dict.fromkeys(indices)))
    group_of = {index: group for group in groups for index in group}
    return tuple(dict.fromkeys(group_of.get(index, (index,)) for index in indices))


def gathers(
    request: Request,
    symmetry: Symmetry,
    mask: int,
    stored: Groups,
    wanted: Groups,
    weighted: Groups,
) -> tuple[Gather, ...]:
    """Return the gathers that take the value of `mask` from one packing to another."""
    if set(stored) == set(wanted) and not weighted:
        return ()
    indices = symmetry.wiring.names(symmetry.wiring.legs(mask))
    have, want = axes_of(indices, stored), axes_of(indices, wanted)
    averaged = _needs_averaging(symmetry, mask, have, wanted)
    found = gathers_between(have, want, [*stored, *wanted], averaged, weighted)

    def written(gather: Gather) -> Fraction:
        read = max(1, request.volume(gather.source))
        return Fraction(gather.terms * request.volume(gather.target), read)

    return tuple(sorted(found, key=written))


def gathers_between(
    have: Groups, want: Groups, packed: Iterable[Axis], averaged: Groups, weighted: Groups
) -> list[Gather]:
    """Return a gather for each set of indices that the groups `packed` on either side tie."""
    found = []
    for tied in joined_up(packed):
        source, target, mean, weights = (
            tuple(axis for axis in axes if axis[0] in tied)
            for axes in (have, want, averaged, weighted)
        )
        if source != target or weights:
            found.append(Gather(source, target, mean, weights))
    return found


def _needs_averaging(symmetry: Symmetry, mask: int, have: Groups, wanted: Groups) -> Groups:
    """Return a few of the wanted groups whose symmetrisation makes the others symmetric."""
    costly = [group for group in wanted if _arrangements(group, have) > 1]
    averaged = wanted
    for group in sorted(costly, key=lambda group: -_arrangements(group, have)):
        fewer = tuple(other for other in averaged if other != group)
        if all(symmetry.holds(mask, other, fewer) for other in wanted if other not in fewer):
            averaged = fewer
    return tuple(group for group in averaged if group in costly)


def _arrangements(group: Axis, axes: Groups) -> int:
    """Count the ways to deal a group's indices to the axes that hold them."""
    # On an axis of the other kind, each order counts.
    shares = Counter(a for a in axes if type(a) is type(group) for index in a if index in group)
    return math.factorial(len(group)) // math.prod(map(math.factorial, shares.values()))
