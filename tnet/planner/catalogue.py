"""The values that earlier terms of a formula have computed, for later ones to read."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field

from tnet.network.groups import is_within, sign_of_order
from tnet.planner.order import Contraction, Operand
from tnet.planner.request import Groups
from tnet.planner.symmetry import MOST_NODES, Symmetry


@dataclass(frozen=True)
class _Entry:
    number: int
    symmetry: Symmetry
    step: Contraction


@dataclass
class Catalogue:
    """Finds subnetworks that are isomorphic to computed ones. `count` steps are numbered so far."""

    count: int = 0
    entries: dict[Hashable, list[_Entry]] = field(default_factory=dict)

    def add(self, number: int, symmetry: Symmetry, step: Contraction) -> None:
        """Record a step of another term's network."""
        entry = _Entry(number, symmetry, step)
        self.entries.setdefault(symmetry.census(step.nodes), []).append(entry)

    def find(self, symmetry: Symmetry, mask: int, averaged: Groups = ()) -> Operand | None:
        """Return a step with the value of `mask`, which will be symmetrised over `averaged`."""
        for entry in self.entries.get(symmetry.census(mask), ()) if self.entries else ():
            mine, sign = _correspondence(entry, symmetry, mask)
            if not sign:
                continue
            axes = []
            for axis in entry.step.axes:
                indices = [mine[index] for index in axis]
                axes.append(type(axis)(sorted(indices, key=symmetry.wiring.indices.index)))
                sign *= sign_of_order(axis, indices)
            # A packed axis holds a mean, which must change nothing or be wanted anyway.
            if all(
                is_within(axis, averaged) or is_within(axis, symmetry.groups(mask))
                for axis in axes
                if len(axis) > 1
            ):
                return Operand(entry.number, tuple(axes), sign=sign * entry.step.sign)
        return None


def _correspondence(entry: _Entry, symmetry: Symmetry, mask: int) -> tuple[dict[str, str], int]:
    """Return the name in `mask` of each of an entry's indices, and the sign: 0 if there is none."""
    indices, own = [index for axis in entry.step.axes for index in axis], entry.step.nodes
    if mask.bit_count() > MOST_NODES:
        wiring = symmetry.wiring
        same_legs = set(indices) == set(wiring.names(wiring.legs(mask)))
        same = same_legs and Counter(wiring.nodes(mask)) == Counter(
            entry.symmetry.wiring.nodes(own)
        )
        return {index: index for index in indices}, int(same)
    mine, theirs = symmetry.labelling(mask), entry.symmetry.labelling(own)
    if mine.certificate != theirs.certificate:
        return {}, 0
    index_at = {rank: index for index, rank in mine.ranks.items()}
    return {index: index_at[theirs.ranks[index]] for index in indices}, mine.sign * theirs.sign
