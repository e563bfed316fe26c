"""One program for calls of neighbouring sizes, where planning each would take longer than it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from tnet.cache import cached
from tnet.compiler.setting import Setting
from tnet.errors import MemoryLimitError
from tnet.network.formula import Formula
from tnet.planner import prices
from tnet.planner.objective import Objective
from tnet.planner.request import Path, Request
from tnet.planner.searches.by_size import quick_tree
from tnet.planner.searches.given import path_of_tree
from tnet.runtime.programs import Program, Target, program_for

_QUICK_CALL = 2**28  # ticks, or about the time that it takes to plan a small network
_SLOWER_TO_PLAN = 32  # a formula than a network
_MOST_NODES_PLANNED_TWICE = 12
_MOST_GROWTH = 8  # of a call's time from rounded sizes to true ones: √2 on each of six indices
_NEAR_THE_BEST = 1.05
_ANY_ORDER_SERVES = 2**20  # ticks, which it takes to look for a better one


def program_near(
    request: Request, inferred: Mapping[str, int], dtype: np.dtype, target: Target, setting: Setting
) -> Program:
    """Return a program for a request and the sizes that it leaves open: if quick, a shared one.

    Those sizes are rounded, so the choice depends on no earlier call.
    """
    if (
        target.client is None
        and not (request.slices or request.nonzeros)
        and request.most_nodes <= _MOST_NODES_PLANNED_TWICE
    ):
        nearly = tuple(
            [
                (name, _nearly(size, up=target.memory_limit is not None))
                for name, size in inferred.items()
            ]
        )
        if program := shared_program(request, nearly, dtype, target.memory_limit, setting):
            return program
    exact = replace(request, sizes={**request.sizes, **inferred})
    return program_for(exact, dtype, target, setting)


def _nearly(size: int, *, up: bool) -> int:
    """Round by at most a sixteenth."""
    dropped = max(0, size.bit_length() - 5)
    return (-(-size >> dropped) if up else size >> dropped) << dropped


@cached()
def shared_program(
    request: Request,
    sizes: tuple[tuple[str, int], ...],
    dtype: np.dtype,
    limit: int | None,
    setting: Setting,
) -> Program | None:
    """Return the program for the nearest powers of two, if it is quick and within the limit.

    Under a limit the sizes are rounded up, since what fits then fits at any smaller size.
    """
    whole: Callable[[float], int] = round if limit is None else math.ceil
    rounded = {name: size and 2 ** whole(math.log2(size)) for name, size in sizes}
    nearby = replace(request, sizes={**request.sizes, **rounded})
    true = replace(request, sizes={**request.sizes, **dict(sizes)})
    quick = _QUICK_CALL * (_SLOWER_TO_PLAN if isinstance(request.network, Formula) else 1)
    if _largest_input(nearby) > quick // prices.COPY:
        return None
    try:
        program = program_for(nearby, dtype, Target(), setting)
        if path := _better_path(program, true):
            program = program_for(replace(nearby, path=path), dtype, Target(), setting)
    except MemoryLimitError:
        return None
    slowest = program.ticks
    if slowest > quick // _MOST_GROWTH:
        slowest = max(slowest, program.ticks_at(true.sizes))
    return program if slowest <= quick and program.fits(limit) else None


def _better_path(program: Program, request: Request) -> Path | None:
    """Return a path that beats the program's at the true sizes, if rounding has misled it."""
    steps, nodes = program.order.contractions, request.most_nodes
    if nodes < 3 or request.path or isinstance(request.network, Formula):
        return None
    shared_or_packed = len(steps) < nodes - 1 or any(len(a) > 1 for s in steps for a in s.axes)
    if program.ticks < _ANY_ORDER_SERVES or shared_or_packed:
        return None
    objective = Objective(request)
    tree = quick_tree(objective)
    if objective.total(program.order.parts[0].tree) <= _NEAR_THE_BEST * objective.total(tree):
        return None
    return path_of_tree(tree, objective.wiring.leaves)


def _largest_input(request: Request) -> int:
    shapes = (tensor.shape for tensor in request.network.tensors.values())
    lengths = ([request.sizes[s] if isinstance(s, str) else s for s in each] for each in shapes)
    return max(map(math.prod, lengths), default=0)
