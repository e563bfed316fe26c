"""The one function that walks over blocks and calls nests, for every routine.

Each thread has a copy of a list of words. It begins with a `Head`, and has three tables:

- for each blocked axis, innermost first: the count of blocks, their length, the extent, and room
  for the start and the length of the present block;
- moves ``words[a] = words[b] + words[c] * k``, which work out the frames' addresses and extents;
- for each stage, the address of its code and the place of its frame.

Threads take *shares* from atomic counters. A share is a run of blocks that add up to one part of
the target, or of one of its partial sums, so no two threads write the same entry. Each thread has
a range of shares with a counter, so that it meets the same memory in each call, and then helps with
the ranges of the others.
"""

from enum import IntEnum, auto

from tnet.native.assembler import Assembler, Integer, State

AXIS_WORDS, START, LENGTH = 5, 3, 4
COUNTER_WORDS = 16  # so that no two counters are fetched together


class Head(IntEnum):
    """The places of the first words."""

    ZERO = 0
    ONE = auto()
    COUNTERS = auto()  # the address of the first
    RANGES = auto()
    RANGE = auto()  # the present one, which wraps around
    LAST_RANGE = auto()
    SHARES = auto()
    PARTIALS = auto()  # the shares into which the sum of each part is split
    SUM_BLOCKS = auto()  # the blocks of that sum
    QUOTA = auto()  # blocks, after which the driver returns so that Python can see Ctrl-C
    AXES = auto()  # each table runs from its own word's place to the next one's
    MOVES = auto()
    CALLS = auto()
    END = auto()
    BLOCK = auto()  # from here on, the driver's own state
    LAST = auto()
    PARTIAL = auto()
    RESUMES = auto()


def llvm_of_driver() -> str:
    """Return the function that takes blocks from a list of words, and is 1 if there may be more."""
    return _Writer().text()


class _Writer:
    def __init__(self) -> None:
        self._code = Assembler()

    def text(self) -> str:
        def turn(_: Integer, state: State) -> State:
            self._code.when(self._is("eq", Head.BLOCK, Head.LAST), self._look_for_share)
            self._code.when(self._is("ne", Head.BLOCK, Head.LAST), self._run_block)
            return state

        self._code.loop((0, self._get(Head.QUOTA), 1), turn)
        return self._code.text(1)

    def _get(self, place: Integer) -> str:
        return self._code.here(f"load i64, ptr {self._code.word(place)}")

    def _set(self, place: Integer, value: Integer) -> None:
        self._code.do(f"store i64 {value}, ptr {self._code.word(place)}")

    def _is(self, relation: str, one: Head, other: Head) -> str:
        return self._code.here(f"icmp {relation} i64 {self._get(one)}, {self._get(other)}")

    def _divided(self, number: Integer, divisor: str) -> tuple[str, str]:
        here = self._code.here
        return here(f"udiv i64 {number}, {divisor}"), here(f"urem i64 {number}, {divisor}")

    def _even_part(self, number: str, count: str, total: str) -> list[str]:
        """Return the start and the stop of one of `count` nearly equal parts of a range."""
        ends = number, self._code.add(number, 1)
        return [self._divided(self._code.times(end, total), count)[0] for end in ends]

    def _look_for_share(self) -> State:
        """Take a share of the present range, or else move on to the next range."""
        code, ranges, shares = self._code, self._get(Head.RANGES), self._get(Head.SHARES)

        def leave() -> State:
            code.do("ret i64 0")
            return ()

        def move_on() -> State:
            code.when(self._is("eq", Head.RANGE, Head.LAST_RANGE), leave)
            self._set(Head.RANGE, code.add(self._get(Head.RANGE), 1))
            return ()

        own = self._divided(self._get(Head.RANGE), ranges)[1]
        start, stop = self._even_part(own, ranges, shares)
        counters = code.here(f"load ptr, ptr {code.word(Head.COUNTERS)}")
        counter = code.word(code.times(own, COUNTER_WORDS), counters)
        share = code.add(start, code.here(f"atomicrmw add ptr {counter}, i64 1 monotonic"))
        code.when(code.here(f"icmp sge i64 {share}, {stop}"), move_on)
        code.when(code.here(f"icmp slt i64 {share}, {stop}"), lambda: self._begin(share))
        return ()

    def _begin(self, share: Integer) -> State:
        code = self._code
        part, partial = self._divided(share, self._get(Head.PARTIALS))
        blocks = self._get(Head.SUM_BLOCKS)
        start, stop = self._even_part(partial, self._get(Head.PARTIALS), blocks)
        self._set(Head.BLOCK, code.add(code.times(part, blocks), start))
        self._set(Head.LAST, code.add(code.times(part, blocks), stop))
        self._set(Head.PARTIAL, partial)
        self._set(Head.RESUMES, 0)
        return ()

    def _run_block(self) -> State:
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
        return ()
