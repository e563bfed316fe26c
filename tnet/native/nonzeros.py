"""Machine code for one loop over the nonzeros of a sparse array, around loops over dense axes.

Each operand is looked up by some coordinates of the nonzero. The last inner loop runs on vectors.
"""

import ctypes
import math
from array import array
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from tnet.backends.numpy.nonzero_loops import NUMBER, RUN, RUN_BITS, in_slabs
from tnet.cache import cached
from tnet.native import jit
from tnet.native.addresses import address_of
from tnet.native.arithmetic import arithmetic_of, has_arithmetic
from tnet.native.assembler import Assembler, Integer, State

_LOOPS_KEPT = 256
_TERMS_PER_RETURN = 2**26  # after which Python may see a Ctrl-C
_MOST_UNROLLED = 8  # vectors
_START, _STOP, _HEAD = 0, 1, 2  # places in the frame


class Part(NamedTuple):
    """An array, the coordinates that give its first axes, and the inner loops over the rest."""

    array: np.ndarray
    places: tuple[int, ...]
    loops: tuple[int, ...]


class _Shape(NamedTuple):
    """All that the code fixes. Loops count from 1, and the last of them has the length `width`.

    The frame has the address and the last allowed value of each coordinate, the extent of each
    loop, and then the address and the strides of each part.
    """

    dtype: str
    coordinate_bits: tuple[int, ...]
    parts: tuple[tuple[tuple[int, ...], tuple[int, ...]], ...]
    depth: int
    width: int
    lanes: int


def in_machine_code(coords: list[np.ndarray], count: int, given: list[tuple]) -> None:
    """Add to the first part, for each nonzero, the product of the others, as `in_slabs` does."""
    target, processor = given[0][0], jit.host()
    if processor is None or not has_arithmetic(target.dtype):
        return in_slabs(coords, count, given)
    parts = [Part(*each) for each in given]
    if not (count and all(part.array.size for part in parts)):
        return None
    extents, bounds = _extents(coords, count, parts)
    parts[1:] = [_with_vectors(part, len(extents), target.dtype) for part in parts[1:]]
    coords = [
        np.ascontiguousarray(c, np.int32 if c.dtype == np.int32 else np.int64) for c in coords
    ]
    width = extents[-1] if extents else 1
    lanes = min(processor.vector_bytes // target.itemsize, 1 << (width - 1).bit_length())
    bits, reads = tuple([8 * c.itemsize for c in coords]), tuple([part[1:] for part in parts])
    _held, run = _code(
        _Shape(target.dtype.name, bits, reads, len(extents), width, lanes), processor
    )
    frame = array("q", [0] * _HEAD)
    for own, bound in zip(coords, bounds, strict=True):
        frame.extend([address_of(own), bound - 1])
    frame.extend(extents)
    for part in parts:
        frame.extend([address_of(part.array), *part.array.strides])
    for start in range(0, count, step := max(1, _TERMS_PER_RETURN // math.prod(extents))):
        frame[_START], frame[_STOP] = start, min(count, start + step)
        run(frame.buffer_info()[0])
    return None


def _extents(
    coords: Sequence[np.ndarray], count: int, parts: Sequence[Part]
) -> tuple[list[int], list[int]]:
    """Return the length of each loop and along each coordinate. A fault is the compiler's."""
    loops: dict[int, int] = {}
    places = {NUMBER: count, RUN: (count >> RUN_BITS) + 1}
    for part in parts:
        known = [(places, key) for key in part.places] + [(loops, key) for key in part.loops]
        for (lengths, key), length in zip(known, part.array.shape, strict=True):
            if lengths.setdefault(key, length) != length:
                raise ValueError(f"A loop got the lengths {lengths[key]} and {length}.")
    target = parts[0]
    is_spread = len(loops) in target.loops and not _has_vectors(target)
    if is_spread or not target.array.flags.writeable or any(c.shape != (count,) for c in coords):
        raise ValueError("A loop got coordinates or a result that do not suit it.")
    return [loops[1 + k] for k in range(len(loops))], [places.get(k, 1) for k in range(len(coords))]


def _has_vectors(part: Part) -> bool:
    return part.array.shape[-1] == 1 or part.array.strides[-1] == part.array.itemsize


def _with_vectors(part: Part, last: int, dtype: np.dtype) -> Part:
    """Return a part whose entries are neighbours along the last loop."""
    is_spread = part.loops[-1:] == (last,) and not _has_vectors(part)
    return part._replace(array=np.asarray(part.array, dtype, order="C" if is_spread else "K"))


@cached(_LOOPS_KEPT)
def _code(shape: _Shape, processor: jit.Processor) -> tuple[jit.Code, Callable[[int], int]]:
    code = jit.Code(_Renderer(shape).text(), processor)
    return code, ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(code.address())


class _Renderer:
    def __init__(self, shape: _Shape) -> None:
        self._shape, self._code, self._dtype = shape, Assembler(), np.dtype(shape.dtype)
        self._wide = arithmetic_of(self._code, self._dtype, shape.lanes)
        self._single = self._wide.narrowed(1)
        self._extents = _HEAD + 2 * len(shape.coordinate_bits)
        self._starts = [self._extents + shape.depth]
        for places, loops in shape.parts:
            self._starts.append(self._starts[-1] + 1 + len(places) + len(loops))

    def text(self) -> str:
        self._code.loop((self._word(_START), self._word(_STOP), 1), self._nonzero)
        return self._code.text()

    def _word(self, place: int, kind: str = "i64") -> str:
        return self._code.pure(f"load {kind}, ptr {self._code.word(place)}")

    def _nonzero(self, number: Integer, state: State) -> State:
        code, pointers = self._code, []
        for start, (places, _) in zip(self._starts, self._shape.parts, strict=False):
            pointer = self._word(start, "ptr")
            for axis, place in enumerate(places, start + 1):
                offset = code.times(self._coordinate(place, number), self._word(axis))
                pointer = code.moved(pointer, offset)
            pointers.append(pointer)
        self._loops(1, pointers)
        return state

    def _coordinate(self, place: int, number: Integer) -> Integer:
        code = self._code
        if place < 0:
            return number if place == NUMBER else code.pure(f"lshr i64 {number}, {RUN_BITS}")
        bits, start = self._shape.coordinate_bits[place], _HEAD + 2 * place
        address = code.moved(self._word(start, "ptr"), code.times(number, bits // 8))
        value = code.pure(f"load i{bits}, ptr {address}, align 1")
        value = value if bits == 64 else code.pure(f"sext i{bits} {value} to i64")
        # They have been checked. One that has changed since must still not lead outside an array.
        return code.pure(
            code.call("i64", "umin.i64", ("i64", value), ("i64", self._word(start + 1)))
        )

    def _loops(self, loop: int, pointers: Sequence[str]) -> None:
        if loop >= self._shape.depth:
            return self._vectors(pointers)

        def turn(at: Integer, state: State) -> State:
            moved = list(pointers)
            for own, (places, loops) in enumerate(self._shape.parts):
                if loop in loops:
                    stride = self._word(self._starts[own] + 1 + len(places) + loops.index(loop))
                    moved[own] = self._code.moved(moved[own], self._code.times(at, stride))
            self._loops(loop + 1, moved)
            return state

        self._code.loop((0, self._word(self._extents + loop - 1), 1), turn)
        return None

    def _vectors(self, pointers: Sequence[str]) -> None:
        code, wide, single, shape = self._code, self._wide, self._single, self._shape
        moving = [loops[-1:] == (shape.depth,) for _, loops in shape.parts]
        (target, is_kept), *factors = zip(pointers, moving, strict=True)
        numbers = [code.pure(single.load(own, None)) for own, moves in factors if not moves]
        scale = [reduce(lambda a, b: single.combined("*", a, b), numbers)] if numbers else []

        def turn(at: Integer, totals: State, mask: str | None = None) -> State:
            offset = code.times(at, self._dtype.itemsize)
            places = (code.moved(own, offset) for own, moves in factors if moves)
            terms = [*map(wide.repeated, scale), *(code.pure(wide.load(p, mask)) for p in places)]
            term = reduce(lambda a, b: wide.combined("*", a, b), terms)
            if not is_kept:
                return [wide.totals.plus(totals[0], term, mask)]
            held = code.here(wide.load(place := code.moved(target, offset), mask))
            wide.store(wide.combined("+", held, term), place, mask)
            return totals

        totals: State = [wide.zero] * (not is_kept)
        whole = shape.width - shape.width % shape.lanes
        if whole > _MOST_UNROLLED * shape.lanes:
            totals = code.loop((0, whole, shape.lanes), turn, totals, wide.kind)
        else:
            totals = reduce(lambda sums, at: turn(at, sums), range(0, whole, shape.lanes), totals)
        if whole < shape.width:
            totals = turn(whole, totals, wide.first_lanes(shape.width - whole))
        for total in totals:
            held = code.here(single.load(target, None))
            single.store(single.combined("+", held, wide.sum_of_lanes(total)), target, None)
