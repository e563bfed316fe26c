"""Meeting a limit on memory: by blocks, by the planner's slices, or by a plainer order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from tnet.compiler import memory
from tnet.compiler.free_memory import available_bytes
from tnet.compiler.lower import lower
from tnet.compiler.passes.blocking import block
from tnet.compiler.passes.fusion import fuse
from tnet.compiler.passes.slicing import slice_indices
from tnet.compiler.pipeline import laid_out, with_and_without_blocks
from tnet.compiler.schedule import LONG_SCHEDULE, Repack, Schedule, SortedProduct
from tnet.compiler.setting import Setting
from tnet.compiler.timing import total_ticks
from tnet.errors import MemoryLimitError
from tnet.planner.annealing.slicing import sliced_most, sliced_within
from tnet.planner.effort import repays_annealing
from tnet.planner.find import find_order
from tnet.planner.order import Order
from tnet.planner.request import Request
from tnet.planner.searches import exhaustive

_SPARE = 50  # one part in so many of the limit is left for Python's and NumPy's own needs
_TOLERABLE_SLOWDOWN = 2
_MOST_SLICINGS = 4  # each with more cuts, where the planner's estimate of memory was too low
_LAYOUT_FACTOR = 2  # by which layout and fusion are taken to change the memory at most
_ROUGHNESS = 4  # and by which the full search for the blocks of a short term may beat the rough
_SLICED = ", then sliced"


@dataclass(frozen=True)
class Compiled:
    """An order and the schedule that carries it out."""

    order: Order
    schedule: Schedule


def room_in(limit: int) -> int:
    """Return the bytes of a limit that arrays may take."""
    return limit - limit // _SPARE


def limit_for(peak: int) -> int:
    """Return a limit with room for so many bytes of arrays."""
    return peak + peak // (_SPARE - 1) + 1


def within_limit(
    order: Order,
    setting: Setting,
    limit: int,
    itemsize: int,
    least_blocks: int = 1,
    *,
    multiply_out: bool = True,
) -> Compiled:
    """Return a schedule for `order`, or for another one, that holds at most `limit` bytes.

    As the last resort it may `multiply_out` a formula's sums.
    """
    search = _Search(order, setting, room_in(limit), itemsize, least_blocks)
    tried = search.attempts()
    if multiply_out and order.outline and not any(search.fits(each.schedule) for each in tried):
        request = replace(order.request, inline=True, multiply_out=True, outline=None)
        if (expanded := find_order(request)).multiplied_out:
            tried += replace(search, order=expanded).attempts()
    fitting = [compiled for compiled in tried if search.fits(compiled.schedule)]
    if len(fitting) > 1:
        fitting.sort(key=lambda compiled: total_ticks(compiled.schedule))
    if fitting:
        return fitting[0]
    needed = limit_for(min(search.held(compiled.schedule) for compiled in tried))
    entries = sum(order.request.volume(each.axes) for each in order.results)
    result = memory.format_bytes(itemsize * entries)
    raise MemoryLimitError(
        f"No schedule fits in {memory.format_bytes(limit)}. The smallest needs {needed:,} bytes "
        f"({memory.format_bytes(needed)}), of which the result takes {result}, "
        f"at {itemsize} bytes per entry. "
        "Raise the memory limit, or use smaller sizes or float32.",
        needed,
    )


def within_available(
    order: Order, setting: Setting, itemsize: int, least_blocks: int = 1
) -> Compiled:
    """Return a schedule within half the free memory or, failing that, within all of it."""
    held = memory.peak_bytes(lower(order, setting), itemsize)
    if least_blocks == 1 and _LAYOUT_FACTOR * held <= memory.TRIFLE:
        return Compiled(order, fuse(laid_out(order, setting)))
    try:
        half = memory.default_limit()
        return within_limit(order, setting, half, itemsize, least_blocks, multiply_out=False)
    except MemoryLimitError as error:
        if error.needed > (free := available_bytes()) and not order.outline:
            raise
        return within_limit(order, setting, free, itemsize, least_blocks)


@dataclass(frozen=True)
class _Search:
    order: Order
    setting: Setting
    room: int
    itemsize: int
    least_blocks: int

    def held(self, schedule: Schedule) -> int:
        return memory.peak_bytes(schedule, self.itemsize)

    def fits(self, schedule: Schedule) -> bool:
        return self.held(schedule) <= self.room

    def attempts(self) -> list[Compiled]:
        """Return schedules of which one fits, if any that is within reach does."""
        request, lowered = self.order.request, slice_indices(lower(self.order, self.setting))
        is_large = request.most_nodes > exhaustive.MOST_LEAVES
        keeps_its_form = self.order.outline or request.packed_output or request.never_last
        may_slice = bool(request.slices) or (is_large and not (keeps_its_form or request.nonzeros))
        may_block = not (request.slices or (may_slice and len(lowered.ops) > LONG_SCHEDULE))
        # A large network takes long to lay out, so that waits until it may be of use.
        is_far_off = (is_large or may_slice) and self.held(lowered) > _LAYOUT_FACTOR * self.room
        tried = self._roughly_in_blocks if is_far_off and may_block else []
        reach = self.room * (_ROUGHNESS if request.most_nodes <= LONG_SCHEDULE else 1)
        if not is_far_off or any(self.held(each.schedule) <= reach for each in tried):
            plain = self._plain(self.setting)
            if fast := self._whole(plain):
                return fast
            tried = [*tried, *self._in_blocks(plain)] if may_block else []
            times = [total_ticks(each.schedule) for each in tried if self.fits(each.schedule)]
            if times and (request.thrifty or request.path):
                may_slice &= repays_annealing(min(times) - total_ticks(plain), request.most_nodes)
            if not times and is_large and may_block:
                tried += self._roughly_in_blocks  # a refusal may have named its size
        return [*tried, *self._sliced()] if may_slice else tried

    def _whole(self, plain: Schedule) -> list[Compiled]:
        """Return the ways to run a schedule that fit with no more cuts than make it faster."""
        has_blocks_enough = self.least_blocks == 1 or plain.levels
        if not (has_blocks_enough and (self.fits(plain) or self.fits(fuse(plain)))):
            return []
        options = with_and_without_blocks(plain, self.itemsize)
        return [Compiled(self.order, each) for each in options if self.fits(each)]

    @cached_property
    def _roughly_in_blocks(self) -> list[Compiled]:
        return list(self._in_blocks(self._plain(self._rough)))

    @property
    def _rough(self) -> Setting:
        return replace(self.setting, native=False, rough=True)

    def _plain(self, setting: Setting) -> Schedule:
        return laid_out(self.order, setting, loops=self.least_blocks == 1)

    def _sliced(self) -> Iterator[Compiled]:
        """Yield orders with slices of their own, until one fits."""
        without_routines = replace(self.setting, native=False)
        requests = sliced_within(self.order, self.room / self.itemsize, self.least_blocks)
        for order in map(self._with_slices, islice(requests, _MOST_SLICINGS)):
            yield Compiled(order, fuse(plain := laid_out(order, self.setting)))
            if self.fits(fuse(plain)):
                return
            if self.fits(plain):  # it is the routines' scratch that does not
                yield Compiled(order, laid_out(order, without_routines))
        order = self._with_slices(sliced_most(self.order))
        yield Compiled(order, rough := laid_out(order, self._rough))
        if self.fits(rough):
            yield Compiled(order, laid_out(order, without_routines))

    def _with_slices(self, request: Request) -> Order:
        method = self.order.method.removesuffix(_SLICED) + _SLICED
        return replace(find_order(request), method=method)

    def _in_blocks(self, plain: Schedule) -> Iterator[Compiled]:
        """Yield the order in blocks, and then plainer ones, until one fits and is quick."""
        room, cramped = self.room, False
        for each in _ever_plainer(self.order, plain):
            schedule = fuse(blocked := block(each.schedule, room, self.itemsize, self.least_blocks))
            if self.held(blocked) <= room < self.held(schedule):
                # Routines have scratch of their own, for which the blocks must leave room.
                less = room - (self.held(schedule) - self.held(blocked))
                schedule = fuse(block(each.schedule, less, self.itemsize, self.least_blocks))
            yield Compiled(each.order, schedule)
            quick = total_ticks(schedule) <= _TOLERABLE_SLOWDOWN * total_ticks(plain)
            if quick and self.fits(schedule):
                return
            cramped |= bool(schedule.routines)
        if cramped:
            # The routines' scratch may have cost more than they save.
            yield from self._in_blocks(self._plain(replace(self.setting, native=False)))


def _ever_plainer(order: Order, schedule: Schedule) -> Iterator[Compiled]:
    """Yield the schedule, then ones with less to hold whole: hoisted, shared, packed or defined."""
    yield Compiled(order, schedule)
    if schedule.levels:
        # Loops that are there for speed leave no room for others.
        yield Compiled(order, laid_out(order, schedule.setting, loops=False))
    request = order.request
    if request.most_nodes > exhaustive.MOST_LEAVES:
        request = order.repeated(request)
    plainer = []
    if request.bound and request.calls > 1 and request.path is None:
        plainer.append(replace(request, calls=1))
    if any(map(schedule.is_shared, schedule.writers)):
        plainer.append(request := replace(request, share=False))
    if request.bound:
        plainer.append(request := replace(request, bound=frozenset()))
    if any(isinstance(op, Repack | SortedProduct) for op in schedule.ops):
        plainer.append(replace(request, share=False, pack=False))
    if order.outline is not None and not order.request.inline:
        plainer += [replace(r, inline=True, outline=None) for r in (order.request, *plainer[-1:])]
    for request in plainer:
        found = find_order(request)
        request = replace(found.request, calls=order.request.calls)
        found = replace(found, request=request, method=order.method, optimal=False)
        yield Compiled(found, laid_out(found, schedule.setting, loops=False))
