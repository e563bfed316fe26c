"""The loop IR: one nest of loops around a tile of registers.

A nest fixes only the numbers that make better code, such as short extents and unit strides. The
others are None, and are read from a *frame* of integers in each call. So one nest serves many
shapes.
"""

from typing import NamedTuple

from tnet.native.stages import Binary

RESUMES = 0  # the place in a frame of the flag that says "add to what the target holds"


class Loop(NamedTuple):
    """A loop that takes `copies` turns at once, each on registers of its own.

    If it is `ragged`, the extent need not be a multiple of a tile's. The copies past the end then
    repeat the last turn.
    """

    extent: int | None
    summed: bool
    copies: int = 1
    ragged: bool = False


class Vector(NamedTuple):
    """The `loop` of which each copy takes `lanes` turns in one register.

    It takes `whole` tiles while they fit. The rest goes in tiles of so many `full` registers and
    `masked` ones, whose lanes past the end touch no memory.
    """

    loop: int
    lanes: int
    whole: bool = True
    full: int = 0
    masked: int = 0


class Access(NamedTuple):
    """The bytes that each loop moves on by, and the access that gives `places` to go on from.

    Each tile asks the level `prefetch` of the cache, if any, for what a later one will touch.
    """

    strides: tuple[int | None, ...]
    places: int | None = None
    prefetch: int = 0


class Nest(NamedTuple):
    """Loops, outermost first and the summed ones last, that write access 0 from a `value`.

    The operands of the value are numbers of accesses. If the nest is `resumable`, a sum may be
    taken in several calls. `by_rows`, each run of the last loop is added up by itself. Sums and
    products are those of the `semiring`, if there is one.
    """

    dtype: str
    loops: tuple[Loop, ...]
    vector: Vector
    accesses: tuple[Access, ...]
    value: int | Binary
    resumable: bool
    by_rows: bool = False
    semiring: str | None = None

    def extent_at(self, loop: int) -> int:
        """Return the place in the frame of a loop's extent."""
        return 1 + loop

    def address_at(self, access: int) -> int:
        """Return the place in the frame of an access's first entry."""
        return 1 + len(self.loops) + access * (3 + len(self.loops))

    def step_at(self, access: int) -> int:
        """Return the place in the frame of the bytes from one of an access's places to the next."""
        return self.address_at(access) + 1

    def ahead_at(self, access: int) -> int:
        """Return the place in the frame of the bytes from an entry to the one it prefetches."""
        return self.address_at(access) + 2

    def stride_at(self, access: int, loop: int) -> int:
        """Return the place in the frame of a stride."""
        return self.address_at(access) + 3 + loop
