"""What the declared symmetries and the graph's automorphisms say about a subnetwork."""

from collections.abc import Hashable
from functools import cached_property
from itertools import pairwise

from tnet.network.canonical import Labelling, Vertex, joint, labelling, stable_colours, vertex_of
from tnet.network.groups import exchangeable, mapped, sign_of
from tnet.planner.memo import remembered
from tnet.planner.request import Axis, Groups
from tnet.planner.wiring import Wiring, bits

MOST_NODES = 64  # larger subnetworks are taken to have no symmetry and no twin

_Marks = tuple[int, ...]  # one for each open index


class Symmetry:
    """Answers questions about the sets of nodes of one network, and remembers the answers."""

    def __init__(self, wiring: Wiring, *, ignored: bool = False) -> None:
        self.wiring = wiring
        network = wiring.network
        declared = any(
            tensor.symmetric or tensor.antisymmetric for tensor in network.tensors.values()
        )
        self.has_copies = len(network.tensors) < len(network.nodes) and not ignored
        self.has_any = self.has_copies or (declared and not ignored)
        self._numbers: dict[str, int] = {}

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

    @remembered
    def labelling(self, mask: int, packed: Groups = ()) -> Labelling:
        """Label a subnetwork that is symmetrised over each group in `packed`."""
        joints = [joint(group, group) for group in packed]
        return labelling(self._part(mask) + joints, dict.fromkeys(self._open(mask), 0))

    @remembered
    def groups(self, mask: int) -> Groups:
        """Return the groups of open indices in which the value is symmetric or antisymmetric."""
        if not self.has_any or mask.bit_count() > MOST_NODES:
            return ()
        colours = stable_colours(self._part(mask), dict.fromkeys(self._open(mask), 0))
        indices = self._open(mask)

        def brings(first: int, second: int, sign: int) -> bool:
            return self._exchange_sign(mask, indices[first], indices[second], ()) == sign

        groups = exchangeable([colours[index] for index in indices], brings)
        return tuple(mapped(group, indices.__getitem__) for group in groups)

    def holds(self, mask: int, group: Axis, averaged: Groups = ()) -> bool:
        """Tell whether the value has a group's symmetry once symmetrised over `averaged`."""
        signs = (self._exchange_sign(mask, *pair, averaged) for pair in pairwise(group))
        return all(sign == sign_of(group) for sign in signs)

    @remembered
    def _exchange_sign(self, mask: int, first: str, second: str, averaged: Groups) -> int:
        """Return the factor that an exchange of two indices brings, or 0 if there is none."""
        indices = self._open(mask)
        leader = {index: other[0] for other in averaged for index in other}
        mark = {index: indices.index(leader.get(index, index)) for index in indices}
        swapped = mark | {first: mark[second], second: mark[first]}
        signed = tuple(group for group in averaged if sign_of(group) < 0)
        return self._relative_sign(mask, tuple(mark.values()), tuple(swapped.values()), signed)

    def _relative_sign(self, mask: int, one: _Marks, other: _Marks, signed: Groups) -> int:
        first, second = self._marked(mask, one, signed), self._marked(mask, other, signed)
        return (first == second) - (first == -second)

    def is_mirrored(self, rows: Axis, columns: Axis) -> bool:
        """Tell whether the whole network, symmetrised on each side, equals its transpose."""
        mask = self.wiring.everything
        if len(rows) != len(columns) or mask.bit_count() > MOST_NODES:
            return False
        one, other = (tuple(int(i in side) for i in self._open(mask)) for side in (rows, columns))
        return self._relative_sign(mask, one, other, ()) == 1

    @remembered
    def _marked(self, mask: int, marks: _Marks, signed: Groups) -> int:
        """Return a number for the certificate, times the sign. There are thousands to keep."""
        marked = dict(zip(self._open(mask), marks, strict=True))
        found = labelling(self._part(mask) + [joint(group, group) for group in signed], marked)
        return found.sign * self._numbers.setdefault(
            repr(found.certificate), len(self._numbers) + 1
        )
