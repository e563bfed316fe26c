"""One schedule made runnable: its source, loaded as a module."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from tnet.cache import cached
from tnet.compiler.emit.source import Module, module_of
from tnet.compiler.limits import Compiled, room_in, within_available, within_limit
from tnet.compiler.memory import peak_bytes
from tnet.compiler.pipeline import schedule_of
from tnet.compiler.schedule import Add, Schedule
from tnet.compiler.setting import Setting
from tnet.compiler.timing import ticks
from tnet.errors import MemoryLimitError, TnetError, WrongTypeError
from tnet.network.formula import Formula
from tnet.network.gradient import Derivation, in_brief
from tnet.network.simplify import without_empty_terms
from tnet.planner import prices
from tnet.planner.find import find_order
from tnet.planner.request import Request
from tnet.runtime.arrays import MOST_AXES, can_pack, computing_dtype, semiring_dtype
from tnet.runtime.loading import load_module
from tnet.runtime.sparse_arrays import check_room

_BLOCKS_PER_WORKER = 2


@dataclass(frozen=True)
class Target:
    """Where a kernel runs: within how many bytes, and on which Dask client if any."""

    memory_limit: int | None = None
    client: Any = None


def program_for(
    request: Request, dtype: np.dtype, target: Target, setting: Setting | None = None
) -> Program:
    """Return the program of a request whose sizes are all known. Recent ones are kept."""
    workers = 0 if target.client is None else max(1, len(target.client.nthreads()))
    blocks = _BLOCKS_PER_WORKER * workers or 1
    return cached_program(request, dtype, target.memory_limit, blocks, setting or Setting())


class Program:
    """The order, the schedule and the source for one request and one dtype. It holds no arrays."""

    def __init__(
        self,
        request: Request,
        dtype: np.dtype,
        limit: int | None,
        least_blocks: int,
        setting: Setting,
    ) -> None:
        net = in_brief(request.network)
        results = Formula.of(net.source if isinstance(net, Derivation) else net).equations
        if (axes := max(len(each.output) for each in results)) > MOST_AXES:
            raise TnetError(
                f"The result would have {axes} axes, and NumPy allows "
                f"{MOST_AXES}. Merge or sum some of the output indices."
            )
        dtype = computing_dtype(request.network, dtype)
        dtype = np.result_type(dtype, 1.0) if setting.strip_exponent else dtype
        dtype = semiring_dtype(setting.semiring, dtype)
        self._options = limit, least_blocks, setting
        if setting.semiring:
            pace = prices.SOFT_TERM if setting.semiring == "log" else prices.BEST_TERM
            request = replace(request, pack=False, pace=pace)
        if request.nonzeros:
            _check_takes_sparse(request, dtype, setting)
        order = find_order(replace(request, pack=request.pack and can_pack(dtype)))
        self._found, self.dtype, self.limit = order, dtype, limit
        compiled = self._compiled(setting)
        if compiled.schedule.routines:
            from tnet.native.routines import is_usable  # most programs never need the generator

            compiled = compiled if is_usable() else self._compiled(replace(setting, native=False))
        self.order, self.schedule = compiled.order, compiled.schedule

    def _compiled(self, setting: Setting) -> Compiled:
        (limit, least_blocks, _), setting = self._options, setting.for_dtype(self.dtype)
        itemsize = setting.itemsize(self.dtype)
        if limit is None:
            return within_available(self._found, setting, itemsize, least_blocks)
        return within_limit(self._found, setting, limit, itemsize, least_blocks)

    @cached_property
    def source(self) -> str:
        """A module that needs only the back end: the one that runs, unless that has routines."""
        schedule, setting = self.schedule, replace(self.schedule.setting, native=False)
        if schedule.routines or schedule.request.nonzeros:
            try:
                schedule = self._compiled(setting).schedule
            except MemoryLimitError:
                schedule = schedule_of(self._found, setting, setting.itemsize(self.dtype))
        return module_of(schedule).source

    @cached_property
    def ticks(self) -> int:
        """The time of one call with nothing done beforehand."""
        return self.ticks_at(self.schedule.request.sizes)

    def ticks_at(self, sizes: Mapping[str, int]) -> int:
        """Return that time at the sizes of a call."""
        schedule = self.schedule_at(sizes)
        return sum(ticks(schedule, op) for op in schedule.ops)

    @cached_property
    def running(self) -> Program:
        """The program to run: this one, less any terms that sum over nothing.

        Those are 0 even beside a NaN, which no order of products would give.
        """
        request = self.schedule.request
        lengths = (request.extent((index,)) for index in request.index_sizes)
        if self.dtype.kind not in "fc" or all(lengths):
            return self
        formula = without_empty_terms(Formula.of(request.network), request.sizes)
        return Program(
            replace(request, network=formula, path=None, slices=(), outline=None),
            self.dtype,
            *self._options,
        )

    def check_factors(self, sizes: Mapping[str, int], dtype: np.dtype) -> None:
        """Refuse a coefficient that the integers of a call cannot hold."""
        sums = [op for op in self.schedule.ops if isinstance(op, Add)] if dtype.kind in "iu" else []
        for op in sums:
            if abs(value := int(op.coefficient.at(sizes))) > np.iinfo(dtype).max:
                raise TnetError(
                    f"The coefficient {op.coefficient} is {value:.6g} here, which {dtype} cannot "
                    "hold. Convert the arrays to floats, or to wider integers."
                )

    def warn_of_cancellation(self) -> None:
        """Warn if sums had to be multiplied out, and the numbers are rounded."""
        if (names := self.order.multiplied_out) and self.dtype.kind in "fc":
            warnings.warn(
                f"There is not the memory to form {', '.join(names)}, so the kernel multiplies "
                "out. Where terms nearly cancel, the result loses digits. Raise the memory limit "
                "or, to accept that, compile the formula's expanded().",
                RuntimeWarning,
                stacklevel=4,
            )

    def fits(self, limit: int | None) -> bool:
        """Tell whether it stays within a memory limit."""
        itemsize = self.schedule.setting.itemsize(self.dtype)
        return limit is None or peak_bytes(self.schedule, itemsize) <= room_in(limit)

    def schedule_at(self, sizes: Mapping[str, int]) -> Schedule:
        """Return the schedule, to be priced at the sizes of a call."""
        if sizes == self.schedule.request.sizes:
            return self.schedule
        return replace(self.schedule, request=replace(self.schedule.request, sizes=sizes))

    @cached_property
    def module(self) -> dict[str, Any]:
        """The names that the source defines."""
        return self._loaded(module_of(self.schedule))

    def _loaded(self, module: Module) -> dict[str, Any]:
        names = load_module(module)
        if self.schedule.request.nonzeros:
            names["check_room"] = partial(check_room, self.limit)
        return names

    def start(self, bound: Mapping[str, np.ndarray], client: Any = None) -> Callable[..., Any]:
        """Do the work on the bound arrays; return a function of the others, in network order."""
        request = self.schedule.request
        if client is None or not any(op.loops and not op.hoisted for op in self.schedule.ops):
            module = self.module
        else:
            from tnet.runtime.cluster import Spreader

            module = self._loaded(written := module_of(self.schedule, spread=True))
            module["spread"] = Spreader(client, written)
        tensors = request.network.tensors
        if request.bound:
            return module["bind"](*(bound[name] for name in tensors if name in bound), self.dtype)
        # If any are bound, the memory limit left no room to keep anything between calls.
        return with_arrays(module["contract"], tensors, bound)


def _check_takes_sparse(request: Request, dtype: np.dtype, setting: Setting) -> None:
    if setting.semiring:
        fault = (
            f"its absent entries are 0, which is not the zero of the {setting.semiring} semiring"
        )
    elif setting.strip_exponent or dtype.kind == "O":
        fault = f"{'strip_exponent' if setting.strip_exponent else 'a product of objects'} is dense"
    else:
        return
    raise WrongTypeError(f"{min(request.nonzeros)} is sparse, but {fault}. Pass a dense array.")


def with_arrays(
    contract: Callable[..., Any], tensors: Iterable[str], bound: Mapping[str, Any]
) -> Callable[..., Any]:
    """Return a function of all the tensors as one of those that are not bound."""

    def apply(*arrays: Any) -> Any:
        rest = iter(arrays)
        return contract(*(bound[name] if name in bound else next(rest) for name in tensors))

    return apply if bound else contract


cached_program = cached()(Program)
