"""From operations of a schedule to the stages of a routine."""

import math
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import NamedTuple

from tnet.compiler.schedule import (
    Add,
    Direct,
    Op,
    Product,
    Reduce,
    Ref,
    Repack,
    Schedule,
    SortedProduct,
    Transpose,
)
from tnet.native.estimates import DTYPE
from tnet.native.stages import Axes, Binary, Operand, Stage, mapped
from tnet.network.coefficient import ONE
from tnet.planner.request import Axis

_MOST_AXES = 40  # of an operation: NumPy's arrays have 64 at most, and its einsum 52
_INLINED_READS = 16  # of each entry, up to which working it out anew beats keeping a block of them
_WORTH_PACKING = 64  # rows and terms, from which vectors out of line cost more than their copy
_GAP = 3  # stands for the unknown distance that a view skips

_Value = Operand | Binary


def can_generate(op: Op) -> bool:
    """Tell whether an operation can be a stage."""
    if isinstance(op, Add):
        spanned = all(any(axis in ref.axes for ref in op.inputs) for axis in op.axes)
        plain = bool(op.coefficient) and not (op.ties or op.conjugates)
        return op.term is not None and plain and spanned and len(op.axes) <= _MOST_AXES
    kinds = Product | Direct | Reduce | Transpose | Repack | SortedProduct
    return isinstance(op, kinds) and len(op.all_axes) <= _MOST_AXES


class Argument(NamedTuple):
    """What an operation passes to a routine: a value, or else its coefficient or its two tables."""

    op: Op
    ref: Ref | None = None


class Translation:
    """The stages of some operations, the last of which uses up the values of the others.

    Attributes
    ----------
    arguments : list of Argument
    stages : tuple of Stage
    extents : dict
        Of each axis, or of its longest block. Those that are blocked are in `usual` too.
    strides : list
        Of each array, as far as they can be known.
    """

    def __init__(self, schedule: Schedule, ops: Sequence[Op]) -> None:
        self._schedule, self._inner = schedule, {op.name: op for op in ops[:-1]}
        self.arguments: list[Argument] = []
        self.extents: dict[int, int] = {}
        self.usual: dict[int, int] = {}
        self.strides: list[tuple[int, ...]] = []
        self._stages: list[Stage] = []
        self._read: dict[tuple[str, Axes], _Value] = {}
        root = ops[-1]
        self._stage(root, tuple([self._label(root, axis) for axis in root.axes]))
        count = len(self.strides)

        def numbered(each: Operand) -> Operand:
            # Targets were counted from -1 down, while the inputs were not all known.
            return each._replace(array=count - 1 - each.array) if each.array < 0 else each

        ring = schedule.setting.semiring
        self.stages = tuple(
            [Stage(numbered(t), mapped(v, numbered), ring) for t, v, _ in self._stages]
        )
        self.strides += [self._strides(stage.target.axes) for stage in self.stages]

    def _label(self, op: Op, axis: Axis) -> int:
        label = len(self.extents)
        self.extents[label] = self._schedule.volume([axis], op)
        if axis in op.blocked:
            self.usual[label] = self.extents[label]
        return label

    def _strides(self, axes: Axes, gaps: Sequence[bool] = ()) -> tuple[int, ...]:
        strides, step = [], DTYPE.itemsize
        for place in reversed(range(len(axes))):
            strides.append(step := step * (_GAP if gaps and gaps[place] else 1))
            step *= self.extents[axes[place]]
        return tuple(strides[::-1])

    def _input(self, axes: Axes, gaps: Sequence[bool] = ()) -> Operand:
        self.strides.append(self._strides(axes, gaps))
        return Operand(len(self.strides) - 1, axes)

    def _stage(self, op: Op, axes: Axes) -> Operand:
        value = self._value(op, axes)
        self._stages.append(Stage(Operand(-1 - len(self._stages), axes), value))
        return self._stages[-1].target

    def _value(self, op: Op, axes: Axes) -> _Value:
        written = dict(zip(op.axes, axes, strict=True))
        # A gather that only weighs has the same axes on both sides, and here they must differ.
        source = op.gather.source if isinstance(op, Repack) else ()
        own = [axis for axis in op.all_axes if axis not in written or axis in source]
        read = written | {axis: self._label(op, axis) for axis in own}
        values = [self._operand(op, ref, read) for ref in op.inputs]
        if isinstance(op, Repack):
            return self._gathered(op, values[0], read, written)
        if isinstance(op, SortedProduct):
            self.arguments.append(Argument(op))
            values = [
                _at(value, (read[axis],), self._input((written[op.packed],)))
                for value, axis in zip(values, op.stair, strict=True)
            ]
        elif isinstance(op, Add):
            subtracts = op.continues and op.coefficient == -ONE
            if op.coefficient != ONE and not subtracts:
                self.arguments.append(Argument(op))
                values[-1] = Binary("*", self._input(()), values[-1])
            return Binary("-" if subtracts else "+", *values) if op.continues else values[0]
        elif op.name not in self._inner and len(values) > 1:
            values = [self._packed(value, axes) for value in values]
        return Binary("*", *values) if len(values) > 1 else values[0]

    def _packed(self, value: _Value, result: Axes) -> _Value:
        """Return a factor, copied to scratch if many rows of the result read it as vectors."""
        if not isinstance(value, Operand) or value.array < 0 or not result:
            return value
        summed = tuple([axis for axis in dict.fromkeys(value.axes) if axis not in result])
        rows = math.prod([self.extents[axis] for axis in result if axis not in value.axes])
        terms = math.prod([self.extents[axis] for axis in summed])
        if result[-1] not in value.axes or min(rows, terms) < _WORTH_PACKING:
            return value
        kept = [axis for axis in result if axis in value.axes]
        columns = len(list(takewhile(value.axes.__contains__, reversed(result))))
        axes = (*kept[:-columns], *summed, *kept[-columns:])
        self._stages.append(Stage(Operand(-1 - len(self._stages), axes), value))
        return self._stages[-1].target

    def _gathered(
        self, op: Repack, value: _Value, read: Mapping[Axis, int], written: Mapping[Axis, int]
    ) -> _Value:
        gather, terms = op.gather, len(self.extents)
        self.arguments.append(Argument(op))
        self.extents[terms] = gather.terms
        axes = terms, *(written[axis] for axis in gather.target)
        places, factors = self._input(axes), self._input(axes)
        entry = _at(value, tuple([read[axis] for axis in gather.source]), places)
        return Binary("*", factors, entry) if gather.scales or gather.has_signs else entry

    def _operand(self, reader: Op, ref: Ref, labels: Mapping[Axis, int]) -> _Value:
        axes = tuple([labels[axis] for axis in ref.axes])
        if (key := (ref.name, axes)) not in self._read:
            if (writer := self._inner.get(ref.name)) is None:
                self.arguments.append(Argument(reader, ref))
                self._read[key] = self._input(axes, [axis in ref.gaps for axis in ref.axes])
            elif self._is_inlined(writer, reader):
                self._read[key] = self._value(writer, axes)
            else:
                self._read[key] = self._stage(writer, axes)
        return self._read[key]

    def _is_inlined(self, writer: Op, reader: Op) -> bool:
        """Tell whether a value is worked out where it is read, with no stage of its own."""
        if isinstance(writer, Repack | SortedProduct) or isinstance(reader, Repack | SortedProduct):
            return False
        volume = self._schedule.volume
        most = 1 if isinstance(writer, Transpose) else _INLINED_READS
        entrywise = len(writer.all_axes) == len(writer.axes)
        return entrywise and volume(reader.all_axes, reader) <= most * volume(writer.axes, writer)


def _at(value: _Value, source: Axes, places: Operand) -> Operand:
    assert isinstance(value, Operand)
    return value._replace(source=source, places=places)
