"""The largest norm among the chaoses of one product, found without listing them.

Each factor is paired with another copy of its tensor, which makes their indices one, or is sent to
a side. An index that has no leg left gives its size if it is on neither side, the root of that if
on one, and 1 if on both. What is still to be had depends only on the indices that are open, so it
is memoised, for all scalings at once. Factors that no pairing can touch are left to a minimum cut.

For speed, an index is one integer. From the lowest bits up it has its sides, the number of its
size, and for each port of each factor the count of that port's legs which are on the index.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from tnet.cache import cached
from tnet.network.graph import Node
from tnet.network.tensor import Size
from tnet.norms.flattening import BOTH, COLUMNS, ROWS, Edge, final_sides

MOST_SIZES = 63

_SIDE_BITS, _HEAD_BITS, _COUNT_BITS, _POWER_BITS = 2, 8, 8, 16
_HEAD, _COUNT, _POWER = (2**bits - 1 for bits in (_HEAD_BITS, _COUNT_BITS, _POWER_BITS))
# Twice the powers that a finished index gives, as digits: one for each size, after the constants'.
_GAINS = [
    (2 - (head & BOTH).bit_count()) << _POWER_BITS * (head >> _SIDE_BITS) >> _POWER_BITS
    for head in range(2**_HEAD_BITS)
]

Indices = tuple[int, ...]  # in descending order, so the first has a leg of the highest factor
Outcomes = Mapping[Indices, Collection[int]]  # the gains, by what is left for the minimum cut


class Kind(NamedTuple):
    """The factors that can pair with each other. Their counts begin at the bit `start`.

    Each has these numbers of legs at its `ports`; a symmetric group is one port. If they are
    `centred`, one that is sent to a side keeps the chaos from being part of the mean.
    """

    start: int
    ports: tuple[int, ...]
    centred: bool

    def shifts(self, copy: int) -> range:
        """Return the bit at which the count of each port of a factor begins."""
        first = self.start + _COUNT_BITS * len(self.ports) * copy
        return range(first, first + _COUNT_BITS * len(self.ports), _COUNT_BITS)


@dataclass(frozen=True)
class Chaoses:
    """All that the choices in one product can give: a `gain` that is certain, and `outcomes`."""

    outcomes: Outcomes
    gain: int

    @classmethod
    def of(
        cls,
        groups: Sequence[Sequence[Node]],
        lone: Sequence[Node],
        indices: Mapping[str, tuple[Size, int]],
        names: Sequence[str],
        centred: Collection[str] | None,
    ) -> "Chaoses":
        """Return those of factors that pair within their `groups`, and of `lone` ones.

        `indices` has the size and the sides of each, and powers come in the order of the sizes'
        `names`. Unless `centred` is None, a chaos must have an unpaired factor of one of the
        tensors that it names.
        """
        codes = {
            index: sides | (names.index(size) + 1 if size in names else 0) << _SIDE_BITS
            for index, (size, sides) in indices.items()
        }
        for number, node in enumerate(lone):
            for index in set(node.indices):
                codes[index] += 1 << _HEAD_BITS + _COUNT_BITS * number
        kinds, start = [], _HEAD_BITS + _COUNT_BITS * len(lone)
        for group in groups:
            tensor, alike = group[0].tensor, are_interchangeable(group)
            single = [
                (a,) for a in range(len(tensor.shape)) if all(a not in g for g in tensor.groups)
            ]
            ports = [*tensor.groups, *single]
            kinds.append(Kind(start, tuple(map(len, ports)), tensor.name in (centred or ())))
            for copy, node in enumerate(group):
                shifts = kinds[-1].shifts(0 if alike else copy)
                for shift, axes in zip(shifts, ports, strict=True):
                    for axis in axes:
                        codes[node.indices[axis]] += 1 << shift
            start = shifts.stop
        gain, outcomes = _after(list(codes.values()), tuple(kinds), centred is not None)
        return cls(outcomes, gain)

    def largest(self, weights: Sequence[Fraction]) -> tuple[Fraction, ...] | None:
        """Return the power of each size in the largest norm, or None if there is no chaos."""
        best = _largest(frozenset(self._gains(weights)), tuple(weights))
        return None if best is None else tuple(Fraction(doubled, 2) for doubled in best)

    def _gains(self, weights: Sequence[Fraction]) -> Iterator[int]:
        for left, gains in self.outcomes.items():
            known = self.gain + _by_cut(left, tuple(weights))
            yield from (known + gain for gain in gains)


def are_interchangeable(copies: Sequence[Node]) -> bool:
    """Tell whether some copies differ on one leg at most, so that none needs a name of its own."""
    differing = sum(len(set(leg)) > 1 for leg in zip(*(n.indices for n in copies), strict=True))
    return differing <= 1 and not copies[0].tensor.groups


@cached(8192)
def _largest(gains: frozenset[int], weights: tuple[Fraction, ...]) -> list[int] | None:
    digits = [[g >> _POWER_BITS * place & _POWER for place in range(len(weights))] for g in gains]
    return max(
        digits, key=lambda own: (sum(map(Fraction.__mul__, weights, own)), own), default=None
    )


@cached(8192)
def _by_cut(indices: Indices, weights: tuple[Fraction, ...]) -> int:
    """Return the gain of indices whose factors cannot be paired."""
    edges = []
    for index in indices:
        size, count = (index & _HEAD) >> _SIDE_BITS, index.bit_length() // _COUNT_BITS + 1
        factors = (k for k in range(count) if index >> _HEAD_BITS + _COUNT_BITS * k & _COUNT)
        edges.append(Edge(weights[size - 1] if size else Fraction(0), index & BOTH, tuple(factors)))
    return sum(_GAINS[i & _HEAD | s] for i, s in zip(indices, final_sides(edges), strict=True))


def _after(indices: list[int], kinds: tuple[Kind, ...], is_mean: bool) -> tuple[int, Outcomes]:
    """Return the gain of the indices that are finished, and the outcomes of the others."""
    indices.sort(reverse=True)
    gain = 0
    while indices and indices[-1] <= _HEAD:
        gain += _GAINS[indices.pop()]
    while kinds and not (indices and indices[0] >> kinds[-1].start):
        kinds = kinds[:-1]
    if not kinds:
        return gain, {} if is_mean else {tuple(indices): (0,)}
    return gain, _outcomes(tuple(indices), kinds, is_mean)


@cached(2**18)
def _outcomes(indices: Indices, kinds: tuple[Kind, ...], is_mean: bool) -> Outcomes:
    """Return what all choices give. While the chaos `is_mean`, it does not count."""
    found: dict[Indices, set[int]] = defaultdict(set)
    for moved, is_sent in _choices(indices, kinds[-1]):
        gain, outcomes = _after(moved, kinds, is_mean and not (is_sent and kinds[-1].centred))
        for left, gains in outcomes.items():
            found[left].update([gain + each for each in gains])
    return {left: tuple(gains) for left, gains in found.items()}


def _choices(indices: Indices, kind: Kind) -> Iterator[tuple[list[int], bool]]:
    """Yield the indices after each choice for the highest factor, and whether it was sent."""
    copy = (indices[0].bit_length() - 1 - kind.start) // (_COUNT_BITS * len(kind.ports))
    rest, own = list(indices), []
    for shift, legs in zip(kind.shifts(copy), kind.ports, strict=True):
        for place in _holders(rest, shift)[:legs]:
            rest[place] -= 1 << shift
            own.append(place)
    for side in (ROWS, COLUMNS):
        sent = rest.copy()
        for place in own:
            sent[place] |= side
        yield sent, True
    for mate in range(copy + 1):
        ports = list(zip(kind.shifts(mate), kind.ports, strict=True))
        orders = (set(itertools.permutations(_holders(rest, s), legs)) for s, legs in ports)
        units = [1 << shift for shift, legs in ports for _ in range(legs)]
        for order in itertools.product(*orders):
            yield _paired(rest.copy(), own, itertools.chain(*order), units), False


def _holders(indices: Sequence[int], shift: int) -> list[int]:
    """Return the place of the index of each leg at a port."""
    return [p for p, i in enumerate(indices) if (n := i >> shift & _COUNT) for _ in range(n)]


def _paired(
    indices: list[int], own: list[int], other: Iterable[int], units: list[int]
) -> list[int]:
    """Take a mate's legs off the indices at the places `other`, and join those to our `own`."""
    moved_to: dict[int, int] = {}
    for mine, theirs, unit in zip(own, other, units, strict=True):
        while mine in moved_to:
            mine = moved_to[mine]
        while theirs in moved_to:
            theirs = moved_to[theirs]
        indices[theirs] -= unit
        if mine != theirs:
            indices[mine] = indices[mine] + (indices[theirs] & ~_HEAD) | indices[theirs] & BOTH
            indices[theirs], moved_to[theirs] = BOTH, mine
    return indices
