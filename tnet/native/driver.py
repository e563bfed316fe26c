"""The one function that walks over blocks and calls nests, for every routine.

Each thread has a copy of a list of words. It begins with a `Head`, and has three tables:

- for each blocked axis, innermost first: the count of blocks, their length, the extent, and room
  for the start and the length of the present block;
- moves ``words[a] = words[b] + words[c] * k``, which work out the frames' addresses and extents;
- for each stage, the address of its code and the place of its frame.

Threads take *shares* from one atomic counter. A share is a run of blocks that add up to one part
of the target, or of one of its partial sums, so no two threads write the same entry.
"""

import ctypes
from collections.abc import Callable
from enum import IntEnum, auto

from tnet.cache import cached
from tnet.native.assembler import Assembler, Integer, State
from tnet.native.jit import Code, Processor

AXIS_WORDS, START, LENGTH = 5, 3, 4


class Head(IntEnum):
    """The places of the first words."""

    ZERO = 0
    ONE = auto()
    TAKEN = auto()  # the counter of shares, in the list that the threads copied
    COUNTER = auto()  # its address
    SHARES = auto()
    PARTIALS = auto()  # the shares into which the sum of each part is split
    SUM_BLOCKS = auto()  # the blocks of that sum
    SHARE_BLOCKS = auto()
    QUOTA = auto()  # blocks, after which the driver returns so that Python can see Ctrl-C
    AXES = auto()  # each table runs from its own word's place to the next one's
    MOVES = auto()
    CALLS = auto()
    END = auto()
    BLOCK = auto()  # from here on, the driver's own state
    LAST = auto()
    PARTIAL = auto()
    RESUMES = auto()


class Driver:
    """``run(address of words)`` takes blocks, and returns 1 if there may be more."""

    def __init__(self, processor: Processor) -> None:
        self._code = Code(_Writer().text(), processor)
        function = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
        self.run: Callable[[int], int] = function(self._code.address())


driver_for = cached(4)(Driver)


class _Writer:
    def __init__(self) -> None:
        self._code = Assembler()

    def text(self) -> str:
        def turn(_: Integer, state: State) -> State:
            self._code.when(self._is("eq", Head.BLOCK, Head.LAST), self._take_share)
            self._run_block()
            return state

        self._code.loop((0, self._get(Head.QUOTA), 1), turn)
        return self._code.text(1)

    def _get(self, place: Integer) -> str:
        return self._code.here(f"load i64, ptr {self._code.word(place)}")

    def _set(self, place: Integer, value: Integer) -> None:
        self._code.do(f"store i64 {value}, ptr {self._code.word(place)}")

    def _is(self, relation: str, one: Head, other: Head) -> str:
        return self._code.here(f"icmp {relation} i64 {self._get(one)}, {self._get(other)}")

    def _divided(self, number: str, divisor: str) -> tuple[str, str]:
        here = self._code.here
        return here(f"udiv i64 {number}, {divisor}"), here(f"urem i64 {number}, {divisor}")

    def _take_share(self) -> State:
        code = self._code
        counter = code.here(f"load ptr, ptr {code.word(Head.COUNTER)}")
        share = code.here(f"atomicrmw add ptr {counter}, i64 1 monotonic")

        def leave() -> State:
            code.do("ret i64 0")
            return ()

        code.when(code.here(f"icmp sge i64 {share}, {self._get(Head.SHARES)}"), leave)
        part, partial = self._divided(share, self._get(Head.PARTIALS))
        blocks, length = self._get(Head.SUM_BLOCKS), self._get(Head.SHARE_BLOCKS)
        first, skipped = code.times(part, blocks), code.times(partial, length)
        self._set(Head.BLOCK, code.add(first, skipped))
        self._set(Head.LAST, code.add(first, code.least(code.add(skipped, length), blocks)))
        self._set(Head.PARTIAL, partial)
        self._set(Head.RESUMES, 0)
        return ()

    def _run_block(self) -> None:
        code = self._code

        def row(at: Integer, count: int) -> list[str]:
            return [self._get(code.add(at, column)) for column in range(count)]

        def axis(at: Integer, state: State) -> State:
            count, length, extent = row(at, START)
            rest, own = self._divided(state[0], count)
            start = code.times(own, length)
            self._set(code.add(at, START), start)
            left = code.add(extent, code.times(start, -1))
            self._set(code.add(at, LENGTH), code.least(length, left))
            return [rest]

        def move(at: Integer, state: State) -> State:
            target, base, variable, factor = row(at, 4)
            self._set(target, code.add(self._get(base), code.times(self._get(variable), factor)))
            return state

        def call(at: Integer, state: State) -> State:
            function = code.here(f"load ptr, ptr {code.word(at)}")
            code.here(f"call i64 {function}(ptr {code.word(self._get(code.add(at, 1)))})")
            return state

        block = self._get(Head.BLOCK)
        axes, moves, calls, end = row(Head.AXES, 4)
        code.loop((axes, moves, AXIS_WORDS), axis, [block], "i64")
        code.loop((moves, calls, 4), move)
        code.loop((calls, end, 2), call)
        self._set(Head.BLOCK, code.add(block, 1))
        self._set(Head.RESUMES, 1)
