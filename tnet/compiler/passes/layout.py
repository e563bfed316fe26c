"""Choosing the axis order of every value, so that GEMMs read their operands in place.

A choice for one product decides what the next must copy, so the whole schedule is searched by
dynamic programming: for each value, the cheapest way to produce it in each of its memory orders.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import product

from tnet.compiler.passes.operand_layouts import Way, Ways
from tnet.compiler.schedule import LONG_SCHEDULE, Op, Product, Ref, Schedule, Slice
from tnet.compiler.setting import Strides
from tnet.planner import prices
from tnet.planner.request import Axis, Groups

_MOST_ORDERS = 10  # kept per value
_ENTRIES_PER_ORDER = 2**17  # keeping more would cost more time than it could save
_MOST_SHARED = 2
# Multiplications of a step that is not searched: the more steps there are, the fewer can be.
_SLIGHT_PER_STEP, _SLIGHT = 2**15, 2**20
_UNSEEN = 50  # in a large network, steps that together do one part in so many are not searched
_FEW_GEMMS = 64


@dataclass(frozen=True)
class _Option:
    """A value in one memory order: the time that it takes with all before it, and how."""

    ticks: int = 0
    permutation: tuple[int, ...] | None = None
    way: Way = ()
    inputs: tuple["_Option", ...] = ()
    strides: Strides | None = None  # of an input or a slice

    def read(self, ref: Ref) -> Ref:
        if self.permutation is None:
            return ref
        axes = tuple([ref.axes[place] for place in self.permutation])
        if self.strides is None:
            return Ref(ref.name, axes)
        marked = self.strides.gaps, self.strides.irregular
        return Ref(ref.name, axes, *(frozenset(ref.axes[p] for p in each) for each in marked))


_AS_GIVEN = [_Option()]


def choose_layouts(schedule: Schedule) -> Schedule:
    """Fix the memory order of each value and the GEMM shape of each product."""
    ops = schedule.ops
    due: dict[Axis, int] = {}
    for place, op in enumerate(ops):
        due |= {axis: place for axis in op.all_axes if axis not in op.axes}
    ways = Ways(schedule, due)
    # All readers of a shared value must agree on its order, so those orders are tried one by one.
    picks = {op.name: 0 for op in ops if schedule.is_shared(op.name)}
    best = _laid_out(schedule, ways, picks)
    for name in sorted(picks, key=lambda n: -schedule.entries(schedule.writers[n]))[:_MOST_SHARED]:
        for pick in range(1, _worth_keeping(schedule, schedule.writers[name], least=1)):
            other = _laid_out(schedule, ways, picks | {name: pick})
            if sum(map(ways.ticks, other.ops)) < sum(map(ways.ticks, best.ops)):
                best, picks[name] = other, pick
    return best


def _laid_out(schedule: Schedule, ways: Ways, picks: Mapping[str, int]) -> Schedule:
    """Return the best layout in which each value in `picks` has its so-manyth cheapest order."""
    options = {name: [_Option(0, s.order, strides=s)] for name, s in schedule.setting.strides}
    slight = _slight_work(schedule)
    for op in schedule.ops:
        if plain := _plain_option(schedule, ways, op, options, slight):
            options[op.name] = [plain]
            continue
        found = sorted(_options(schedule, ways, op, options), key=_outlook(schedule, op))
        if op.name in picks:
            options[op.name] = [found[min(picks[op.name], len(found) - 1)]]
        elif op is schedule.ops[-1]:
            options[op.name] = found
        else:
            options[op.name] = found[: _worth_keeping(schedule, op, least=3)]

    waiting = [
        min(options[ref.name], key=_as_result(schedule, ref, axes))
        for ref, axes in zip(schedule.results, schedule.outputs, strict=True)
    ]
    results = tuple(option.read(ref) for option, ref in zip(waiting, schedule.results, strict=True))
    chosen: dict[str, Way] = {}
    while waiting:
        if (option := waiting.pop()).way and option.way[-1].name not in chosen:
            chosen[option.way[-1].name] = option.way
            waiting += option.inputs
    ops = sorted((p for op in schedule.ops for p in chosen[op.name]), key=lambda op: not op.hoisted)
    if schedule.request.slices:
        ops.sort(key=lambda op: (not op.hoisted, len(op.loops)))  # a copy may have left its loop
    return replace(schedule, ops=tuple(ops), results=results)


def _as_result(schedule: Schedule, ref: Ref, axes: Groups) -> Callable[[_Option], tuple[int, bool]]:
    """Rank a result's options. It is returned as a view, but copied into the caller's array."""
    into = schedule.into_axes
    wanted, copy = (axes, 0) if into is None else (into, 2 * prices.COPY * schedule.volume(axes))

    def rank(option: _Option) -> tuple[int, bool]:
        differs = option.read(ref).axes != wanted
        return option.ticks + copy * differs, differs

    return rank


def _outlook(schedule: Schedule, op: Op) -> Callable[[_Option], int]:
    """Rank options by their time, plus a copy for each reader whose inner axes they split."""
    reads = [
        (ref, {axis for axis in ref.axes if axis not in reader.axes})
        for reader in schedule.readers.get(op.name, ())
        for ref in reader.inputs
        if ref.name == op.name
    ]
    copy = prices.COPY * schedule.volume(op.axes) * (1 if op.hoisted else schedule.request.calls)

    def rank(option: _Option) -> int:
        places = [
            [p for p, a in enumerate(option.read(ref).axes) if a in inner] for ref, inner in reads
        ]
        return option.ticks + copy * sum(bool(p) and p[-1] - p[0] >= len(p) for p in places)

    return rank


def _worth_keeping(schedule: Schedule, op: Op, least: int) -> int:
    affordable = 16 * _MOST_ORDERS // len(schedule.ops)
    return max(least, min(_MOST_ORDERS, affordable, schedule.volume(op.axes) // _ENTRIES_PER_ORDER))


def _slight_work(schedule: Schedule) -> float:
    """Return the multiplications up to which a product's layout is not searched."""
    if schedule.setting.rough:
        return math.inf
    count = len(schedule.ops)
    slight = min(_SLIGHT, _SLIGHT_PER_STEP * count) if schedule.request.thrifty else -1
    if schedule.request.most_nodes <= LONG_SCHEDULE:
        return slight
    calling = (op for op in schedule.ops if not op.hoisted)
    return max(slight, sum(schedule.swept(op, op.all_axes) for op in calling) // (_UNSEEN * count))


def _plain_option(
    schedule: Schedule, ways: Ways, op: Op, options: dict[str, list[_Option]], slight: float
) -> _Option | None:
    """Return the first way that comes, for a product that is too quick to be worth a search."""
    if not isinstance(op, Product) or schedule.swept(op, op.all_axes) > slight:
        return None
    if schedule.volume(set(op.axes).intersection(*(ref.axes for ref in op.inputs))) > _FEW_GEMMS:
        return None
    inputs = tuple([options.get(ref.name, _AS_GIVEN)[0] for ref in op.inputs])
    refs = tuple([option.read(ref) for option, ref in zip(inputs, op.inputs, strict=True)])
    if (way := ways.plainest(op, refs)) is None:
        return None
    return _Option(0, tuple(map(op.axes.index, way[-1].axes)), way, inputs)


def _options(
    schedule: Schedule, ways: Ways, op: Op, options: dict[str, list[_Option]]
) -> list[_Option]:
    """Return the cheapest way to each order of the result."""
    best: dict[Hashable, _Option] = {}
    offered = [options.get(ref.name, _AS_GIVEN) for ref in op.inputs]
    for inputs in product(*offered):
        refs = tuple(option.read(ref) for option, ref in zip(inputs, op.inputs, strict=True))
        before = sum(option.ticks for option in inputs)
        reading = replace(op, inputs=refs)
        # Generated code reads most orders well, so it need only be tried on the cheapest.
        cheapest = all(one is own[0] for one, own in zip(inputs, offered, strict=True))
        for way in (*ways.of(reading), *(ways.for_vectors(reading) if cheapest else ())):
            total = before + sum(map(ways.ticks, way))
            permutation = tuple(map(op.axes.index, way[-1].axes))
            gaps = way[-1].gaps if isinstance(way[-1], Slice) and way[-1].is_view else ()
            strides = Strides(permutation, frozenset(map(op.axes.index, gaps))) if gaps else None
            if (key := strides or permutation) not in best or total < best[key].ticks:
                best[key] = _Option(total, permutation, way, inputs, strides)
    return list(best.values())
