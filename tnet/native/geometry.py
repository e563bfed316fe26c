"""A stage on actual arrays: its axes with their extents, and the strides of what it touches."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tnet.native.stages import Binary, Operand, Stage, mapped


class Span(NamedTuple):
    """An axis with its extent, and the bytes that each operand of a stage moves along it.

    If it is not `steady`, the extent differs from call to call, and `extent` is the usual one.
    """

    axis: int
    extent: int
    strides: tuple[int, ...]
    summed: bool
    steady: bool = True


class Geometry(NamedTuple):
    """The `spans` of a stage. Operands are numbered, and may be read at a table's `places`."""

    spans: tuple[Span, ...]
    value: int | Binary
    places: tuple[int | None, ...]
    semiring: str | None = None


def geometry_of(
    stage: Stage,
    extents: Mapping[int, int],
    strides: Sequence[Sequence[int]],
    usual: Mapping[int, int],
) -> Geometry:
    """Return the geometry of a stage, given each array's strides. Axes of length 1 drop out."""
    operands = stage.operands

    def along(operand: Operand, axis: int) -> int:
        pairs = zip(operand.axes, strides[operand.array], strict=True)
        return sum(stride for own, stride in pairs if own == axis)

    spans = [
        Span(
            axis,
            usual.get(axis, extents[axis]),
            tuple([along(operand, axis) for operand in operands]),
            axis not in stage.target.axes,
            axis not in usual,
        )
        for axis in stage.axes
        if extents[axis] > 1 or axis in usual
    ]
    places = [operands.index(each.places) if each.places else None for each in operands]
    return Geometry(
        tuple(spans), mapped(stage.value, operands.index), tuple(places), stage.semiring
    )


def runs_into(outer: Span, inner: Span) -> bool:
    """Tell whether two spans can be walked as one."""
    pairs = zip(outer.strides, inner.strides, strict=True)
    alike = outer.summed == inner.summed and inner.steady
    return alike and all(a == b * inner.extent for a, b in pairs)


def merged(geometries: Sequence[Geometry]) -> list[Geometry]:
    """Return the stages of a routine with the spans as one that run into each other in them all."""
    by_axis = [{span.axis: span for span in geometry.spans} for geometry in geometries]
    joint = {
        axis: span._replace(strides=(), summed=False)
        for own in by_axis
        for axis, span in own.items()
    }
    for own, geometry in zip(by_axis, geometries, strict=True):
        still = (0,) * len(geometry.places)
        for axis, span in joint.items():
            strides = own[axis].strides if axis in own else still
            joint[axis] = span._replace(strides=span.strides + strides)
    spans: list[Span] = []
    for span in sorted(joint.values(), key=lambda span: max(map(abs, span.strides))):
        place = next((k for k, inner in enumerate(spans) if runs_into(span, inner)), None)
        if place is None:
            spans.append(span)
        else:
            spans[place] = spans[place]._replace(extent=spans[place].extent * span.extent)
    return [
        geometry._replace(
            spans=tuple([own[s.axis]._replace(extent=s.extent) for s in spans if s.axis in own])
        )
        for own, geometry in zip(by_axis, geometries, strict=True)
    ]


def contiguous_strides(shape: Sequence[int], itemsize: int) -> tuple[int, ...]:
    """Return the strides of an array in C order."""
    return tuple([itemsize * math.prod(shape[place + 1 :]) for place in range(len(shape))])
