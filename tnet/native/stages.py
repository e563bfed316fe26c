"""What a routine computes. Axes and arrays are numbers, so no name of the user's gets further."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

Axes = tuple[int, ...]


class Operand(NamedTuple):
    """An array with the axis of each dimension; one that repeats takes a diagonal.

    The neighbouring axes `source` are not looped over. They are read as one, at the `places` that
    an array of integers holds.
    """

    array: int
    axes: Axes
    source: Axes = ()
    places: Operand | None = None

    @property
    def looped(self) -> Axes:
        """The axes along which the entry that is read changes."""
        own = tuple([axis for axis in self.axes if axis not in self.source])
        return own + self.places.axes if self.places else own


class Binary(NamedTuple):
    """``left + right``, ``left - right`` or ``left * right``, entry by entry."""

    operator: str
    left: Any
    right: Any


def leaves(value: Any) -> Iterator[Any]:
    """Yield the operands of an expression, from left to right."""
    if isinstance(value, Binary):
        yield from (*leaves(value.left), *leaves(value.right))
    else:
        yield value


def mapped(value: Any, function: Callable[[Any], Any]) -> Any:
    """Return an expression with a function applied to each operand."""
    if isinstance(value, Binary):
        return Binary(value.operator, mapped(value.left, function), mapped(value.right, function))
    return function(value)


class Stage(NamedTuple):
    """Write `target`: the sum of `value` over the axes that the target lacks.

    Sums and products are those of the `semiring`, if there is one.
    """

    target: Operand
    value: Operand | Binary
    semiring: str | None = None

    @property
    def operands(self) -> tuple[Operand, ...]:
        """The target, then each operand that is read, and each table of places, once."""
        read = list(leaves(self.value))
        tables = [operand.places for operand in read if operand.places]
        return tuple(dict.fromkeys([self.target, *read, *tables]))

    @property
    def axes(self) -> Axes:
        """The axes that are looped over."""
        return tuple(dict.fromkeys(axis for each in self.operands for axis in each.looped))

    @property
    def summed(self) -> Axes:
        """The axes that are summed over."""
        return tuple([axis for axis in self.axes if axis not in self.target.axes])


def shared_axes(stages: Sequence[Stage]) -> Axes:
    """Return the axes along which the stages can work a block at a time, with no sum redone."""
    *earlier, last = stages
    summing = [stage.target.axes for stage in earlier if stage.summed]
    return tuple([axis for axis in last.axes if all(axis in kept for kept in summing)])
