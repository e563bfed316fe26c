"""One schedule made runnable: its source, loaded as a module."""

from __future__ import annotations

import hashlib
import linecache
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from tnet.compiler.pipeline import within_available, within_limit
from tnet.compiler.source import source_of
from tnet.compiler.timing import STREAM, ticks
from tnet.errors import MemoryLimitError, TnetError
from tnet.frontend.arrays import MOST_AXES, can_pack, computing_dtype
from tnet.frontend.plans import Plan
from tnet.network.formula import Formula
from tnet.planner.find import find_order
from tnet.planner.request import Request

_BLOCKS_PER_WORKER = 2
_QUICK_CALL = 2**28  # ticks, or about the time that it takes to plan a small network
_SLOWER_TO_PLAN = 32  # a formula than a network
_MOST_NODES_PLANNED_TWICE = 12


@dataclass(frozen=True)
class Target:
    """Where a kernel runs: within how many bytes, and on which Dask client if any."""

    memory_limit: int | None = None
    client: Any = None


def load_module(source: str) -> dict[str, Any]:
    """Run generated source and return its names. Tracebacks can show its lines."""
    filename = f"<tnet kernel {hashlib.sha256(source.encode()).hexdigest()[:12]}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    names: dict[str, Any] = {}
    exec(compile(source, filename, "exec"), names)
    return names


def program_for(request: Request, dtype: np.dtype, target: Target) -> Program:
    """Return the program of a request whose sizes are all known. Recent ones are kept."""
    workers = 0 if target.client is None else max(1, len(target.client.nthreads()))
    return cached_program(request, dtype, target.memory_limit, _BLOCKS_PER_WORKER * workers or 1)


def program_near(
    request: Request, dtype: np.dtype, target: Target, inferred: Iterable[str]
) -> Program:
    """Return a program for these sizes: one that neighbouring sizes share, if a call is quick.

    The `inferred` sizes are rounded to powers of two, so the choice depends on no earlier call.
    """
    rounded = {n: 2 ** round(math.log2(s)) for n in inferred if (s := request.sizes[n]) > 1}
    nearby = replace(request, sizes={**request.sizes, **rounded})
    small = request.most_nodes <= _MOST_NODES_PLANNED_TWICE
    quick = _QUICK_CALL * (_SLOWER_TO_PLAN if isinstance(request.network, Formula) else 1)
    if small and target == Target() and _largest_input(nearby) <= quick // STREAM:
        with suppress(MemoryLimitError):
            if (program := program_for(nearby, dtype, target)).ticks <= quick:
                return program
    return program_for(request, dtype, target)


def _largest_input(request: Request) -> int:
    shapes = (tensor.shape for tensor in request.network.tensors.values())
    return max(
        math.prod(request.sizes[s] if isinstance(s, str) else s for s in each) for each in shapes
    )


class Program:
    """The plan and the source for one request and one dtype. It holds no arrays."""

    def __init__(
        self, request: Request, dtype: np.dtype, limit: int | None, least_blocks: int
    ) -> None:
        if (axes := max(len(e.output) for e in Formula.of(request.network).equations)) > MOST_AXES:
            raise TnetError(
                f"The result would have {axes} axes, and NumPy allows "
                f"{MOST_AXES}. Merge or sum some of the output indices."
            )
        dtype = computing_dtype(request.network, dtype)
        order = find_order(replace(request, pack=request.pack and can_pack(dtype)))
        if limit is None:
            compiled = within_available(order, dtype.itemsize, least_blocks)
        else:
            compiled = within_limit(order, limit, dtype.itemsize, least_blocks)
        self.dtype, self.schedule = dtype, compiled.schedule
        self.plan = Plan(compiled.order, dtype, limit, self.schedule)
        self.source = source_of(self.schedule)
        self.ticks = sum(ticks(self.schedule, op) for op in self.schedule.ops)

    def plan_at(self, sizes: Mapping[str, int]) -> Plan:
        """Return the plan, priced at the sizes of a call."""
        if sizes == self.schedule.request.sizes:
            return self.plan
        request = replace(self.schedule.request, sizes=sizes)
        order = replace(self.plan._order, request=request, optimal=False)
        return Plan(order, self.dtype, None, replace(self.schedule, request=request))

    @cached_property
    def _module(self) -> dict[str, Any]:
        return load_module(self.source)

    def start(self, bound: Mapping[str, np.ndarray], client: Any = None) -> Callable[..., Any]:
        """Do the work on the bound arrays; return a function of the others, in network order."""
        request = self.schedule.request
        if client is None or not any(op.loops and not op.hoisted for op in self.schedule.ops):
            module = self._module
        else:
            from tnet.frontend.cluster import Spreader

            source = source_of(self.schedule, spread=True)
            module = load_module(source)
            module["spread"] = Spreader(client, source)
        tensors = request.network.tensors
        if request.bound:
            return module["bind"](*(bound[name] for name in tensors if name in bound), self.dtype)
        contract = module["contract"]
        if not bound:
            return contract

        # The memory limit left no room to keep anything between calls.
        def apply(*arrays: np.ndarray) -> np.ndarray:
            rest = iter(arrays)
            return contract(*(bound[name] if name in bound else next(rest) for name in tensors))

        return apply


cached_program = lru_cache(maxsize=256)(Program)
