"""Meeting a memory limit: which value to compute in blocks, along which axes, and how long."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from tnet.compiler import memory
from tnet.compiler.library_timing import multiplications
from tnet.compiler.passes.loop_nest import in_blocks
from tnet.compiler.schedule import LONG_SCHEDULE, Op, Schedule
from tnet.compiler.timing import BlockClock, ticks, total_ticks
from tnet.planner.request import MOST_BLOCKS, Axis

_TIME_WEIGHT = 3  # a cut may cost 1% of time for each 3% of memory that it saves
_FIRST_ROOTS, _LAST_ROOTS = 3, 4
_FEWEST_CALLS = 8
_WORKSPACE = 2**26  # bytes that the allocator hands out again without asking the system
_SHRINK = 5  # cutting the peak further than this costs more in short GEMMs than it saves
_BEYOND_ANY = 2**40  # bytes; such a plan is only being priced
_MOST_AXES, _MOST_ALONE, _MOST_IF_LONG = 12, 4, 2
_SLIGHT = 20  # a phase so many times quicker than another is not worth sending to a cluster


class _Phase(NamedTuple):
    """The operations of one term, in binding or in a call. Each phase may get one nest of loops."""

    hoisted: bool
    part: int


def _phase_of(schedule: Schedule, op: Op) -> _Phase:
    return _Phase(op.hoisted, schedule.parts[op.step])


@dataclass(frozen=True)
class _Goal:
    limit: int
    itemsize: int
    least_blocks: int


@dataclass(frozen=True)
class _Trial:
    """A way to block `plain`: the value `root`, with each axis of `counts` cut so many times."""

    plain: Schedule
    clock: BlockClock
    itemsize: int
    root: Op
    keep_hoisted: bool
    counts: Mapping[Axis, int]

    def cut(self, axis: Axis, count: int) -> "_Trial":
        counts = {a: n for a, n in {**self.counts, axis: count}.items() if n > 1}
        return replace(self, counts=counts)

    @cached_property
    def schedule(self) -> Schedule:
        extent = self.plain.request.extent
        blocks = {axis: -(-extent(axis) // count) for axis, count in self.counts.items()}
        return in_blocks(self.plain, self.root, blocks, keep_hoisted=self.keep_hoisted)

    @cached_property
    def profile(self) -> list[int]:
        if not self.keep_hoisted:
            part = self.plain.parts[self.root.step]
            held = zip(self.schedule.ops, memory.profile(self.schedule, self.itemsize), strict=True)
            return [size * (self.plain.parts[op.step] == part) for op, size in held]
        return _phase_profile(self.schedule, self.itemsize, _phase_of(self.plain, self.root))

    @cached_property
    def ticks(self) -> int:
        return self.clock.total(self.schedule)

    @property
    def peak(self) -> int:
        return max(self.profile)

    @property
    def blocks(self) -> int:
        return self.schedule.runs(self.schedule.writers[self.root.name])

    def badness(self) -> float:
        """Weigh time against memory. Near-peaks count too, so lowering one of two is a gain."""
        soft_peak = math.log(1 + sum(held**4 for held in self.profile)) / 4
        return soft_peak + _TIME_WEIGHT * math.log(self.ticks)


def block(schedule: Schedule, limit: int, itemsize: int, least_blocks: int = 1) -> Schedule:
    """Return the fastest schedule found within `limit` bytes, or else the smallest.

    `least_blocks` asks for that many independent pieces of work, where the network allows them.
    """
    if schedule.levels:
        return schedule
    goal = _Goal(limit, itemsize, least_blocks)
    # Either binding and calling each get their own loops, or the call's loop redoes bound work.
    binding = _blocked(schedule, replace(goal, least_blocks=1), hoisted=True)
    options = [_blocked(binding, goal, hoisted=False)]
    if schedule.request.bound and options[0] is not schedule:
        options.append(_blocked(schedule, goal, hoisted=False, keep_hoisted=False))
    return _best(options, goal)


def block_if_faster(schedule: Schedule, itemsize: int) -> Schedule:
    """Run in blocks even with memory to spare, where fresh pages would cost more."""
    if schedule.levels or len(schedule.ops) > LONG_SCHEDULE or not schedule.setting.in_place:
        return schedule
    for hoisted in (True, False):
        kept = [op for op in schedule.ops if op.hoisted or schedule.is_result(op.name)]
        spans = memory.lifetimes(schedule)
        lasting = sum(
            schedule.entries(op) for op in kept if spans[op.name][-1] == len(schedule.ops)
        )
        held = zip(schedule.ops, memory.profile(schedule, itemsize), strict=True)
        peak = max((size for op, size in held if op.hoisted == hoisted), default=0)
        goal = _Goal(
            itemsize * lasting + max(_WORKSPACE, peak // _SHRINK), itemsize, least_blocks=1
        )
        if 2 * goal.limit <= peak < _BEYOND_ANY:
            options = schedule, _blocked(schedule, goal, hoisted=hoisted)
            work = {sum(multiplications(option, op) for op in option.ops) for option in options}
            schedule = min(options, key=total_ticks) if len(work) == 1 else schedule
    return schedule


def _phase_profile(schedule: Schedule, itemsize: int, phase: _Phase) -> list[int]:
    """Return the memory profile of one phase, with zeros for the others."""
    held = zip(schedule.ops, memory.profile(schedule, itemsize), strict=True)
    return [size * (_phase_of(schedule, op) == phase) for op, size in held]


def _blocked(
    schedule: Schedule, goal: _Goal, *, hoisted: bool, keep_hoisted: bool = True
) -> Schedule:
    """Give loops to the phases of binding, or of the call, that need them."""
    times: dict[_Phase, int] = {}
    for op in (op for op in schedule.ops if op.hoisted == hoisted):
        times[_phase_of(schedule, op)] = times.get(_phase_of(schedule, op), 0) + ticks(schedule, op)
    for phase, time in times.items():
        slight = _SLIGHT * time < max(times.values())
        own = replace(goal, least_blocks=1) if slight else goal
        schedule = _blocked_phase(schedule, own, phase, keep_hoisted)
    return schedule


def _blocked_phase(schedule: Schedule, goal: _Goal, phase: _Phase, keep_hoisted: bool) -> Schedule:
    profile = _phase_profile(schedule, goal.itemsize, phase)
    if keep_hoisted and max(profile) <= goal.limit and goal.least_blocks == 1:
        return schedule
    ends, clock = [], BlockClock(schedule)
    for root in _roots(schedule, profile, phase):
        start = _Trial(schedule, clock, goal.itemsize, root, keep_hoisted, {})
        ends.append(_first_to_fit(start, goal))
        # One axis may be best in the end although its first cut looks poor.
        if len(schedule.ops) <= LONG_SCHEDULE and not schedule.setting.rough:
            alone = (
                _first_to_fit(start, goal, only=axis) for axis in _large_axes(start)[:_MOST_ALONE]
            )
            ends += [trial for trial in alone if trial.peak <= goal.limit]
    if fitting := [_relaxed(trial, goal).schedule for trial in ends if trial.peak <= goal.limit]:
        return min(fitting, key=lambda option: _elapsed(option, goal))
    return min(ends, key=lambda trial: trial.peak).schedule


def _best(options: list[Schedule], goal: _Goal) -> Schedule:
    def rank(option: Schedule) -> tuple[int, int]:
        return max(goal.limit, memory.peak_bytes(option, goal.itemsize)), _elapsed(option, goal)

    return min(options, key=rank)


def _elapsed(schedule: Schedule, goal: _Goal) -> int:
    """Return the time of a call, with its blocks shared out if several were asked for."""
    calling = [op for op in schedule.ops if not op.hoisted]
    workers = min(goal.least_blocks, max(map(schedule.runs, calling)))
    per_call = sum(ticks(schedule, op) // (workers if op.loops else 1) for op in calling)
    # Binding promises more than one call, even if their number was not given.
    calls = max(schedule.request.calls, _FEWEST_CALLS)
    return calls * per_call + sum(ticks(schedule, op) for op in schedule.ops if op.hoisted)


def _roots(schedule: Schedule, profile: list[int], within: _Phase) -> list[Op]:
    """Return places to end the loop: where the peak is reached, and downstream of it."""
    phase = [
        e for e in zip(profile, schedule.ops, strict=True) if _phase_of(schedule, e[1]) == within
    ]
    _, peak = max(phase, key=lambda entry: entry[0])
    downstream = {peak.name: peak}
    for _, op in phase:
        if any(ref.name in downstream for ref in op.inputs):
            downstream[op.name] = op
    roots = list(downstream.values())
    if len(phase) > LONG_SCHEDULE or schedule.setting.rough:
        return roots[-1:]
    return roots[:_FIRST_ROOTS] + roots[_FIRST_ROOTS:][-_LAST_ROOTS:]


def _first_to_fit(trial: _Trial, goal: _Goal, only: Axis | None = None) -> _Trial:
    """Halve one axis after another, on a course that is the same whatever the limit.

    So if nothing fits, the low point that is returned is a limit that will work.
    """
    smallest = trial
    while trial.peak > goal.limit or trial.blocks < goal.least_blocks:
        if not (finer := list(_halved(trial, [only] if only else _large_axes(trial)))):
            return trial if trial.peak <= goal.limit else smallest
        trial = min(finer, key=_Trial.badness)
        smallest = min(smallest, trial, key=lambda other: other.peak)
    return trial


def _large_axes(trial: _Trial) -> list[Axis]:
    """Return axes that can still be cut, those of the largest values at the peak first."""
    schedule, moment = trial.schedule, trial.profile.index(trial.peak)
    spans = memory.lifetimes(schedule)
    by_size = sorted(
        schedule.ops, key=lambda op: (moment not in spans[op.name], -schedule.entries(op))
    )
    axes = dict.fromkeys(axis for op in by_size for axis in op.axes + op.all_axes)
    uncut = [axis for axis in axes if trial.counts.get(axis, 1) < schedule.request.extent(axis)]
    if schedule.request.most_nodes <= LONG_SCHEDULE:
        return uncut[:_MOST_AXES]
    # Each trial of a large term takes long, so only those are tried that most entries have.
    entries = Counter[Axis]()
    for op in by_size[:_MOST_AXES]:
        entries.update(dict.fromkeys(op.axes, schedule.entries(op)))
    return sorted(uncut, key=lambda axis: -entries[axis])[:_MOST_IF_LONG]


def _halved(trial: _Trial, axes: list[Axis]) -> Iterator[_Trial]:
    """Yield the trial with one of the axes cut twice as often."""
    for axis in axes:
        count = min(trial.plain.request.extent(axis), 2 * trial.counts.get(axis, 1))
        finer = trial.cut(axis, count)
        if trial.blocks < finer.blocks <= MOST_BLOCKS:
            yield finer


def _relaxed(trial: _Trial, goal: _Goal) -> _Trial:
    """Undo cuts that later ones made needless, and lengthen blocks where there is room."""
    while True:
        coarser = [
            trial.cut(axis, fewer)
            for axis, count in trial.counts.items()
            for fewer in {1, count // 2, count * 3 // 4}
        ]
        better = [
            other
            for other in coarser
            if other.peak <= goal.limit
            and other.blocks >= min(goal.least_blocks, trial.blocks)
            and other.ticks < trial.ticks
        ]
        if not better:
            return trial
        trial = min(better, key=lambda other: other.ticks)
