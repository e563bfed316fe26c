"""Meeting a memory limit: which value to compute in blocks, along which axes, and how long."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from tnet.compiler import memory
from tnet.compiler.passes.loop_nest import in_blocks
from tnet.compiler.schedule import Op, Schedule
from tnet.compiler.timing import total_ticks
from tnet.planner.request import Axis

MOST_BLOCKS = 2**20

_TIME_WEIGHT = 3  # a cut may cost 1% of time for each 3% of memory that it saves
_MOST_ROOTS = 5
_MOST_AXES = 12
_LONG_SCHEDULE = 60


@dataclass(frozen=True)
class _Trial:
    """A way to block `plain`: the value `root`, with each axis of `counts` cut so many times."""

    plain: Schedule
    itemsize: int
    root: Op
    keep_hoisted: bool
    counts: Mapping[Axis, int]

    def cut(self, axis: Axis, count: int) -> "_Trial":
        counts = {a: n for a, n in {**self.counts, axis: count}.items() if n > 1}
        return _Trial(self.plain, self.itemsize, self.root, self.keep_hoisted, counts)

    @cached_property
    def schedule(self) -> Schedule:
        extent = self.plain.request.extent
        blocks = {axis: -(-extent(axis) // count) for axis, count in self.counts.items()}
        return in_blocks(self.plain, self.root, blocks, keep_hoisted=self.keep_hoisted)

    @cached_property
    def profile(self) -> list[int]:
        return memory.profile(self.schedule, self.itemsize)

    @cached_property
    def ticks(self) -> int:
        return total_ticks(self.schedule)

    @property
    def peak(self) -> int:
        return max(self.profile)

    @property
    def blocks(self) -> int:
        return math.prod(map(self.schedule.turns, self.schedule.levels))

    def badness(self) -> float:
        """Weigh time against memory. Near-peaks count too, so lowering one of two is a gain."""
        soft_peak = math.log(1 + sum(held**4 for held in self.profile)) / 4
        return soft_peak + _TIME_WEIGHT * math.log(self.ticks)


def block(schedule: Schedule, limit: int, itemsize: int, least_blocks: int = 1) -> Schedule:
    """Return the fastest schedule found within `limit` bytes, or else the smallest.

    `least_blocks` asks for that many independent pieces of work, where the network allows them.
    """
    profile = memory.profile(schedule, itemsize)
    if schedule.levels or (max(profile) <= limit and least_blocks == 1):
        return schedule
    ends = []
    for root in _roots(schedule, profile, spread=least_blocks > 1):
        for keep_hoisted in (True, False) if schedule.request.bound else (True,):
            start = _Trial(schedule, itemsize, root, keep_hoisted, {})
            ends.append(_first_to_fit(start, limit, least_blocks))
    if not (fitting := [trial for trial in ends if trial.peak <= limit]):
        return min(ends, key=lambda trial: trial.peak).schedule
    relaxed = [_relaxed(trial, limit, least_blocks) for trial in fitting]
    return min(relaxed, key=lambda trial: _elapsed(trial, least_blocks)).schedule


def _elapsed(trial: _Trial, workers: int) -> int:
    """Return the time, if the loop is shared among `workers`."""
    schedule, share = trial.schedule, min(workers, trial.blocks)
    looped = tuple(op for op in schedule.ops if op.depth)
    inside = total_ticks(Schedule(schedule.request, looped, schedule.result, schedule.levels))
    return trial.ticks - inside + inside // share


def _roots(schedule: Schedule, profile: list[int], spread: bool) -> list[Op]:
    """Return places to end the loop: where the peak is reached, and downstream of it."""
    ops = [op for op in schedule.ops if not (spread and op.hoisted)]
    peak = max(ops, key=lambda op: profile[schedule.ops.index(op)])
    downstream = {peak.name: peak}
    for op in ops:
        if any(ref.name in downstream for ref in op.inputs):
            downstream[op.name] = op
    roots = list(downstream.values())
    if len(ops) > _LONG_SCHEDULE:
        return roots[-1:]
    return roots if len(roots) <= _MOST_ROOTS + 2 else roots[: _MOST_ROOTS - 2] + roots[-4:]


def _first_to_fit(trial: _Trial, limit: int, least_blocks: int) -> _Trial:
    """Halve one axis after another. The course ignores `limit`, so its low point can be quoted."""
    smallest = trial
    while trial.peak > limit or trial.blocks < least_blocks:
        if not (finer := list(_halved(trial))):
            return trial if trial.peak <= limit else smallest
        trial = min(finer, key=_Trial.badness)
        smallest = min(smallest, trial, key=lambda other: other.peak)
    return trial


def _halved(trial: _Trial) -> Iterator[_Trial]:
    """Yield the trial with one axis of its largest values cut twice as often."""
    schedule = trial.schedule
    moment = trial.profile.index(trial.peak)
    spans = memory.lifetimes(schedule)
    by_size = sorted(
        schedule.ops, key=lambda op: (moment not in spans[op.name], -schedule.entries(op))
    )
    extent = schedule.request.extent
    axes = dict.fromkeys(axis for op in by_size for axis in op.axes + op.all_axes)
    open_axes = [axis for axis in axes if trial.counts.get(axis, 1) < extent(axis)]
    for axis in open_axes[:_MOST_AXES]:
        finer = trial.cut(axis, min(extent(axis), 2 * trial.counts.get(axis, 1)))
        if trial.blocks < finer.blocks <= MOST_BLOCKS:
            yield finer


def _relaxed(trial: _Trial, limit: int, least_blocks: int) -> _Trial:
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
            if other.peak <= limit
            and other.blocks >= min(least_blocks, trial.blocks)
            and other.ticks < trial.ticks
        ]
        if not better:
            return trial
        trial = min(better, key=lambda other: other.ticks)
