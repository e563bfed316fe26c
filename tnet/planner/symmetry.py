"""What the declared symmetries and the graph's automorphisms say about a subnetwork."""

from collections.abc import Hashable
from functools import cache, cached_property
from itertools import pairwise

from tnet.network.canonical import Labelling, Vertex, labelling, stable_colours, vertex_of
from tnet.planner.request import Axis, Groups
from tnet.planner.wiring import Wiring, bits

MOST_NODES = 64  # larger subnetworks are taken to have no symmetry and no twin


class Symmetry:
    """Answers questions about the sets of nodes of one network, and remembers the answers."""

    def __init__(self, wiring: Wiring, *, ignored: bool = False) -> None:
        self.wiring = wiring
        network = wiring.network
        declared = any(tensor.symmetric for tensor in network.tensors.values())
        self.has_copies = len(network.tensors) < len(network.nodes) and not ignored
        self.has_any = self.has_copies or (declared and not ignored)
        self.groups = cache(self._groups)
        self.labelling = cache(self._labelling)
        self._certificate = cache(self._marked_certificate)

    @cached_property
    def _vertices(self) -> list[Vertex]:
        return [vertex_of(node) for node in self.wiring.network.nodes]

    def _part(self, mask: int) -> list[Vertex]:
        return [self._vertices[place] for place in bits(mask)]

    def _open(self, mask: int) -> tuple[str, ...]:
        return self.wiring.names(self.wiring.legs(mask))

    def census(self, mask: int) -> Hashable:
        """Return a cheap invariant: subnetworks that differ in it are not isomorphic."""
        return self.wiring.legs(mask).bit_count(), *sorted(name for name, _ in self._part(mask))

    def _labelling(self, mask: int, packed: Groups = ()) -> Labelling:
        """Label a subnetwork that is symmetrised over each group in `packed`."""
        joints: list[Vertex] = [("", tuple((0, index) for index in group)) for group in packed]
        return labelling(self._part(mask) + joints, dict.fromkeys(self._open(mask), 0))

    def _groups(self, mask: int) -> Groups:
        """Return the groups of open indices under whose every permutation the value is the same."""
        if not self.has_any or mask.bit_count() > MOST_NODES:
            return ()
        colours = stable_colours(self._part(mask), dict.fromkeys(self._open(mask), 0))
        groups: list[Axis] = []
        for index in self._open(mask):
            for place, group in enumerate(groups):
                if colours[group[0]] == colours[index] and self.holds(mask, (group[0], index)):
                    groups[place] = (*group, index)
                    break
            else:
                groups.append((index,))
        return tuple(group for group in groups if len(group) > 1)

    def holds(self, mask: int, group: Axis, averaged: Groups = ()) -> bool:
        """Tell whether the value is symmetric in `group` once symmetrised over `averaged`."""
        indices = self._open(mask)
        leader = {index: other[0] for other in averaged for index in other}
        marks = [indices.index(leader.get(index, index)) for index in indices]
        original = self._certificate(mask, tuple(marks))
        for first, second in pairwise(map(indices.index, group)):
            swapped = list(marks)
            swapped[first], swapped[second] = marks[second], marks[first]
            if self._certificate(mask, tuple(swapped)) != original:
                return False
        return True

    def is_mirrored(self, rows: Axis, columns: Axis) -> bool:
        """Tell whether the whole network, symmetrised on each side, equals its transpose."""
        mask = self.wiring.everything
        if len(rows) != len(columns) or mask.bit_count() > MOST_NODES:
            return False
        one, other = (tuple(int(i in side) for i in self._open(mask)) for side in (rows, columns))
        return self._certificate(mask, one) == self._certificate(mask, other)

    def _marked_certificate(self, mask: int, marks: tuple[int, ...]) -> Hashable:
        marked = dict(zip(self._open(mask), marks, strict=True))
        return labelling(self._part(mask), marked).certificate
