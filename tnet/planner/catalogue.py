"""The values that earlier terms of a formula have computed, for later ones to read."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field

from tnet.planner.order import Operand
from tnet.planner.repack import axes_of
from tnet.planner.request import Groups
from tnet.planner.symmetry import MOST_NODES, Symmetry


@dataclass(frozen=True)
class _Entry:
    number: int
    symmetry: Symmetry
    mask: int
    axes: Groups


@dataclass
class Catalogue:
    """Finds subnetworks that are isomorphic to computed ones. `count` steps are numbered so far."""

    count: int = 0
    entries: dict[Hashable, list[_Entry]] = field(default_factory=dict)

    def add(self, number: int, symmetry: Symmetry, mask: int, axes: Groups) -> None:
        """Record that a step holds the value of `mask` in another term's network."""
        entry = _Entry(number, symmetry, mask, axes)
        self.entries.setdefault(symmetry.census(mask), []).append(entry)

    def find(self, symmetry: Symmetry, mask: int, averaged: Groups = ()) -> Operand | None:
        """Return a step with the value of `mask`, which will be symmetrised over `averaged`."""
        for entry in self.entries.get(symmetry.census(mask), ()) if self.entries else ():
            if (mine := _correspondence(entry, symmetry, mask)) is None:
                continue
            order = symmetry.wiring.indices
            groups = tuple(
                tuple(sorted((mine[index] for index in axis), key=order.index))
                for axis in entry.axes
                if len(axis) > 1
            )
            # A packed axis holds a mean, which must change nothing or be wanted anyway.
            allowed = (
                [set(group) for group in (*averaged, *symmetry.groups(mask))] if groups else []
            )
            if all(any(other.issuperset(group) for other in allowed) for group in groups):
                return Operand(
                    entry.number, axes_of((mine[axis[0]] for axis in entry.axes), groups)
                )
        return None


def _correspondence(entry: _Entry, symmetry: Symmetry, mask: int) -> dict[str, str] | None:
    """Return the name in `mask` of each of an entry's indices, if the two are isomorphic."""
    wiring, indices = symmetry.wiring, [index for axis in entry.axes for index in axis]
    same_legs = set(indices) == set(wiring.names(wiring.legs(mask)))
    if same_legs and Counter(wiring.nodes(mask)) == Counter(
        entry.symmetry.wiring.nodes(entry.mask)
    ):
        return {index: index for index in indices}
    if mask.bit_count() > MOST_NODES:
        return None
    mine, theirs = symmetry.labelling(mask), entry.symmetry.labelling(entry.mask)
    if mine.certificate != theirs.certificate:
        return None
    index_at = {rank: index for index, rank in mine.ranks.items()}
    return {index: index_at[theirs.ranks[index]] for index in indices}
