"""Groups of axes or indices that may be exchanged, and the sign that an exchange brings.

A plain tuple is a symmetric group, and ``type(group)(members)`` makes another of the same kind.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, product
from typing import Any, Self


class Antisymmetric(tuple[Any, ...]):
    """A group in which each exchange changes the sign.

    It is always sorted, so that one group has one order to which signs refer.
    """

    def __new__(cls, members: Iterable[Any]) -> Self:
        """Sort the members."""
        return super().__new__(cls, sorted(members))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Antisymmetric) and tuple.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__


def sign_of(group: tuple[Any, ...]) -> int:
    """Return the factor that one exchange within a group brings."""
    return -1 if type(group) is Antisymmetric else 1


def group_with(sign: int, members: Iterable[Any]) -> tuple[Any, ...]:
    """Return the group whose exchanges bring a sign."""
    return Antisymmetric(members) if sign < 0 else tuple(members)


def mapped(group: tuple[Any, ...], function: Callable[[Any], Any]) -> tuple[Any, ...]:
    """Return the group of the same kind, with a function applied to each member."""
    return type(group)(map(function, group))


def is_within(group: tuple[Any, ...], others: Iterable[tuple[Any, ...]]) -> bool:
    """Tell whether a group is part of one of the others, and of its kind."""
    return any(type(other) is type(group) and set(other) >= set(group) for other in others)


def exchangeable(
    sizes: Sequence[object], brings: Callable[[int, int, int], bool]
) -> list[tuple[int, ...]]:
    """Return the groups among some axes, given a test whether an exchange `brings` a sign."""
    groups: list[tuple[int, ...]] = []
    for axis, size in enumerate(sizes):
        for (place, group), sign in product(enumerate(groups), (1, -1)):
            fits = sizes[group[0]] == size and (len(group) == 1 or sign_of(group) == sign)
            if fits and brings(group[0], axis, sign):
                groups[place] = group_with(sign, (*group, axis))
                break
        else:
            groups.append((axis,))
    return [group for group in groups if len(group) > 1]


def joined_up(groups: Iterable[Iterable[Any]]) -> list[set[Any]]:
    """Return the sets that remain when groups that overlap are merged."""
    sets: list[set[Any]] = []
    for group in map(set, groups):
        met = [other for other in sets if other & group]
        sets = [other for other in sets if not other & group] + [group.union(*met)]
    return sets


def parity(members: Sequence[Any]) -> int:
    """Return the sign of the permutation that sorts the members; 0 if two are equal."""
    sign = 1
    for one, other in combinations(members, 2):
        sign *= (one < other) - (other < one)
    return sign


def sign_of_order(group: tuple[Any, ...], members: Sequence[Any]) -> int:
    """Return the factor that sorting brings, for members in the places of a group."""
    return parity(members) if sign_of(group) < 0 else 1


def prefix(group: tuple[Any, ...]) -> str:
    """Return what stands before "symmetric" or "sym" in the name of a group's kind."""
    return "anti" * (sign_of(group) < 0)
