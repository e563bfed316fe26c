"""From a `Nest` to LLVM text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from tnet.native.arithmetic import Integers, arithmetic_of
from tnet.native.assembler import Assembler, Integer, State
from tnet.native.nests import RESUMES, Nest
from tnet.native.semirings import ARITHMETICS
from tnet.native.stages import Binary, leaves


class _Turn(NamedTuple):
    """One copy of a loop's body: it is at ``base + offset``, with the lanes in `mask`."""

    base: Integer
    offset: int
    mask: str | None = None


_Point = tuple[_Turn, ...]  # a turn of each loop from the outermost, as far as they are open
_Tile = tuple[Sequence[_Turn], ...]
_Body = Callable[[_Tile, State], State]


def llvm_of(nest: Nest) -> str:
    """Return a module whose function runs the nest on a frame. No extent may be 0."""
    return _Renderer(nest).text()


class _Renderer:
    def __init__(self, nest: Nest) -> None:
        self._nest, self._code, self._vector = nest, Assembler(), nest.vector.loop
        numbers = ARITHMETICS[nest.semiring] if nest.semiring else arithmetic_of
        self._wide: Integers = numbers(self._code, np.dtype(nest.dtype), nest.vector.lanes)
        self._single, self._totals = self._wide.narrowed(1), self._wide.totals
        self._kept = sum(not loop.summed for loop in nest.loops)
        self._sums_lanes = nest.loops[self._vector].summed

    def text(self) -> str:
        self._loops((), self._kept, self._tile, ())
        return self._code.text()

    def _number(self, known: int | None, place: int) -> Integer:
        code = self._code
        return code.pure(f"load i64, ptr {code.word(place)}") if known is None else known

    def _loops(self, tile: _Tile, depth: int, body: _Body, state: State) -> State:
        """Open the loops from those in `tile` down to a depth, and run a body inside."""
        if (place := len(tile)) == depth:
            return body(tile, state)
        code, loop = self._code, self._nest.loops[place]
        extent = self._number(loop.extent, self._nest.extent_at(place))

        def inner(turns: Sequence[_Turn], state: State) -> State:
            return self._loops((*tile, turns), depth, body, state)

        def copies(at: Integer) -> list[_Turn]:
            if not loop.ragged:
                return [_Turn(at, copy) for copy in range(loop.copies)]
            last = code.add(extent, -1)
            return [_Turn(code.least(code.add(at, k), last), 0) for k in range(loop.copies)]

        if place == self._vector:
            return self._vector_loop(extent, inner, state)
        turns = 0, extent, loop.copies
        return code.loop(turns, lambda at, s: inner(copies(at), s), state, self._totals.kind)

    def _vector_loop(
        self, extent: Integer, inner: Callable[[Sequence[_Turn], State], State], state: State
    ) -> State:
        code, wide, vector = self._code, self._wide, self._nest.vector
        copies, kind = self._nest.loops[self._vector].copies, self._totals.kind
        end = self._whole_tiles(extent, copies * wide.lanes)

        def run(start: Integer, stop: Integer, full: int, masked: int, state: State) -> State:
            def turns(at: Integer) -> Iterator[_Turn]:
                for copy in range(full + masked):
                    left = code.add(code.add(extent, code.times(at, -1)), -copy * wide.lanes)
                    mask = wide.first_lanes(left) if copy >= full else None
                    yield _Turn(at, copy * wide.lanes, mask)

            def loop() -> State:
                # Even one turn is a loop, which keeps its loads from moving above the condition.
                over = start, stop, (full + masked) * wide.lanes
                return code.loop(over, lambda at, s: inner(list(turns(at)), s), state, kind)

            if isinstance(extent, int):
                return loop()
            return code.when(code.pure(f"icmp slt i64 {start}, {stop}"), loop, state, kind)

        if vector.whole:
            state = run(0, end, copies, 0, state)
        if vector.full or vector.masked:
            state = run(end, extent, vector.full, vector.masked, state)
        return state

    def _whole_tiles(self, extent: Integer, step: int) -> Integer:
        if isinstance(extent, int):
            return extent // step * step
        return self._code.times(self._code.pure(f"udiv i64 {extent}, {step}"), step)

    def _tile(self, tile: _Tile, state: State) -> State:
        """Compute a tile of the target in registers, and then write it."""
        nest, wide = self._nest, self._wide
        points = self._points(tile)
        self._prefetch([0], points)
        if self._kept == len(nest.loops):
            self._write(points, [self._value(nest.value, point) for point in points], wide)
            return state
        # Along a summed vector loop each copy has its own total, so that none waits for another.
        totals = nest.loops[self._vector].copies if self._sums_lanes else 1

        def add_terms(whole: _Tile, sums: State) -> State:
            sums = list(sums)
            every = [point + turns for turns in product(*whole[self._kept :]) for point in points]
            self._prefetch(range(1, len(nest.accesses)), every)
            for turns in product(*whole[self._kept :]):
                turn = turns[self._vector - self._kept] if self._sums_lanes else _Turn(0, 0)
                for place, point in enumerate(points):
                    own = place * totals + turn.offset // wide.lanes
                    sums[own] = self._plus(sums[own], point + turns, turn.mask)
            return sums

        def add_rows(outer: _Tile, sums: State) -> State:
            rows = map(self._totals.value, self._loops(outer, len(nest.loops), add_terms, zeros))
            return [self._totals.plus(*pair) for pair in zip(sums, rows, strict=True)]

        zeros = [self._totals.zero] * len(points) * totals
        if nest.by_rows:
            sums = self._loops(tile, len(nest.loops) - 1, add_rows, zeros)
        else:
            sums = self._loops(tile, len(nest.loops), add_terms, zeros)
        sums = list(map(self._totals.value, sums))
        if self._sums_lanes:
            sums = [self._gathered(sums[k : k + totals]) for k in range(0, len(sums), totals)]
        self._write(points, sums, self._single if self._sums_lanes else wide)
        return state

    def _points(self, tile: _Tile) -> list[_Point]:
        """Return a tile's entries, its shorter side fastest, so that fewer operands are held."""
        if self._sums_lanes:
            return list(product(*tile))
        place, vectors = self._vector, tile[self._vector]
        rows = list(product(*tile[:place], *tile[place + 1 :]))
        pairs = list(product(rows, vectors))
        if len(vectors) > len(rows):
            pairs = [(row, vector) for vector in vectors for row in rows]
        return [(*row[:place], vector, *row[place:]) for row, vector in pairs]

    def _prefetch(self, accesses: Iterable[int], points: Sequence[_Point]) -> None:
        """Ask for lines of memory. That never faults, wherever they are."""
        code, nest = self._code, self._nest
        for access in (each for each in accesses if nest.accesses[each].prefetch):
            ahead = self._number(None, nest.ahead_at(access))
            hints = [("i32", hint) for hint in (0, 4 - nest.accesses[access].prefetch, 1)]
            for address in dict.fromkeys(self._address(access, point, ahead) for point in points):
                code.do(code.call("void", "prefetch.p0", ("ptr", address), *hints))

    def _gathered(self, totals: State) -> str:
        """Return the sum of all lanes of some vectors, taken in pairs."""
        waiting = list(totals)
        while len(waiting) > 1:
            waiting = [*waiting[2:], self._wide.combined("+", *waiting[:2])]
        return self._wide.sum_of_lanes(waiting[0])

    def _write(self, points: Sequence[_Point], values: State, numbers: Integers) -> None:
        code = self._code
        masks = [None if self._sums_lanes else point[self._vector].mask for point in points]
        places = [(self._address(0, p), mask) for p, mask in zip(points, masks, strict=True)]

        def resumed() -> State:
            held = [code.here(numbers.load(*place)) for place in places]
            return [numbers.combined("+", *pair) for pair in zip(held, values, strict=True)]

        # All is read before any is written, since a ragged loop's copies may be the same entry.
        if self._nest.resumable:
            resumes = code.pure(f"icmp ne i64 {self._number(None, RESUMES)}, 0")
            values = code.when(resumes, resumed, values, numbers.kind)
        for value, place in zip(values, places, strict=True):
            numbers.store(value, *place)

    def _plus(self, total: str, point: _Point, mask: str | None) -> str:
        value = self._nest.value
        if isinstance(value, Binary) and value.operator == "*":
            return self._totals.plus_product(total, *self._sides(value, point), mask=mask)
        return self._totals.plus(total, self._value(value, point), mask)

    def _sides(self, value: Binary, point: _Point) -> tuple[str, str]:
        """Return both operands. A factor that is the same in all lanes is cheaper on the left."""
        sides = [value.left, value.right]
        if value.operator == "*":
            sides.sort(key=lambda side: any(map(self._varies, leaves(side))))
        return self._value(sides[0], point), self._value(sides[1], point)

    def _value(self, value: int | Binary, point: _Point) -> str:
        if isinstance(value, Binary):
            return self._wide.combined(value.operator, *self._sides(value, point))
        address = self._address(value, point)
        if self._varies(value):
            return self._code.pure(self._wide.load(address, point[self._vector].mask))
        return self._wide.repeated(self._code.pure(self._single.load(address, None)))

    def _varies(self, access: int) -> bool:
        return self._nest.accesses[access].strides[self._vector] != 0

    def _address(self, access: int, point: _Point, ahead: Integer = 0) -> str:
        code, nest = self._code, self._nest
        strides, places, _ = nest.accesses[access]
        pointer, constant = code.pure(f"load ptr, ptr {code.word(nest.address_at(access))}"), 0
        pointer = code.moved(pointer, ahead)
        for loop, (known, turn) in enumerate(zip(strides, point, strict=False)):
            stride = self._number(known, nest.stride_at(access, loop))
            for offset in (code.times(turn.offset, stride), code.times(turn.base, stride)):
                if isinstance(offset, int):
                    constant += offset
                else:
                    pointer = code.moved(pointer, offset)
        if places is not None:
            place = code.pure(f"load i64, ptr {self._address(places, point)}")
            step = self._number(None, nest.step_at(access))
            pointer = code.moved(pointer, code.times(place, step))
        return code.moved(pointer, constant)
