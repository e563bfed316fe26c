"""A best assignment of a closed network's indices, in the max-plus or the min-plus semiring.

As in Viterbi's algorithm, the result of every step is kept, and the steps are then retraced from
the last. If they do not all fit in memory, some indices are first settled by their marginals.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tnet.backends.numpy.semirings import BY_NAME
from tnet.cache import cached
from tnet.compiler.emit.source import module_of
from tnet.compiler.memory import default_limit
from tnet.compiler.passes.fusion import fuse
from tnet.compiler.pipeline import laid_out
from tnet.compiler.setting import Setting
from tnet.network.graph import Network, Node
from tnet.network.tensor import Tensor
from tnet.planner.find import find_order
from tnet.planner.order import Operand, Order, Result
from tnet.planner.request import Request
from tnet.runtime.loading import load_module
from tnet.runtime.programs import Program, Target, program_for

_SHARE = 3  # the kept results take one part in so many of the limit, beside copies and terms
_BACKTRACKERS_KEPT = 16


class Backtracker:
    """Finds assignments along the order of a program, at some sizes."""

    def __init__(self, program: Program, sizes: tuple[tuple[str, int], ...]) -> None:
        self._program, request = program, replace(program.order.request, sizes=dict(sizes))
        self._nodes, self._path = request.product.nodes, program.order.path
        own = program.schedule.setting
        setting = Setting(semiring=own.semiring, native=own.native, calls=own.calls)
        self._ring = BY_NAME[str(own.semiring)]
        self._lengths = {index: request.extent((index,)) for index in request.index_sizes}
        room = (program.limit or default_limit()) // (_SHARE * own.itemsize(program.dtype))
        self._marginals: list[tuple[tuple[str, ...], Callable[..., Any]]] = []
        while settled := self._to_settle(find_order(self._request(())), room):
            target = Target(program.limit)
            marginal = program_for(self._request(settled), program.dtype, target, setting)
            self._marginals.append((settled, marginal.start({})))
            self._lengths |= dict.fromkeys(settled, 1)
        order = find_order(self._request(()))
        self._steps = order.contractions
        kept = [Result(Operand(n, step.axes), step.axes) for n, step in enumerate(self._steps)]
        order = replace(order, results=(*kept, *order.results[len(kept) :]))
        schedule = fuse(laid_out(order, setting.for_dtype(program.dtype)))
        self._run = load_module(module_of(schedule))["contract"]

    @np.errstate(invalid="ignore")
    def __call__(self, given: Mapping[str, np.ndarray]) -> tuple[Any, dict[str, int]]:
        """Return the best value, and the position of each index that gives it."""
        arrays = [np.asarray(given[node.tensor.name], self._program.dtype) for node in self._nodes]
        settled: dict[str, int] = {}
        for indices, marginal in self._marginals:
            settled |= (found := self._best_of(marginal(*arrays), indices))
            cuts = {index: slice(place, place + 1) for index, place in found.items()}
            windows = ([cuts.get(i, slice(None)) for i in node.indices] for node in self._nodes)
            arrays = [array[tuple(own)] for array, own in zip(arrays, windows, strict=True)]
        results = self._run(*arrays)
        values = dict(enumerate(results if isinstance(results, tuple) else [results]))
        known: dict[str | int, np.ndarray] = {f"node{n}": a for n, a in enumerate(arrays)}
        known |= values.items()
        where: dict[str, int] = {}
        for step in (step for step in reversed(self._steps) if step.sides[2]):
            summed = [index for (index,) in step.sides[2]]
            terms = [_along(known[each.source], each, where, summed) for each in step.operands]
            where |= self._best_of(self._ring.times(*terms) if terms[1:] else terms[0], summed)
        where |= settled
        return values[len(values) - 1][()], {index: where[index] for index in self._lengths}

    def _request(self, output: tuple[str, ...]) -> Request:
        """Return the network with a tensor for each node, and one value of each settled index."""
        nodes = [
            Node(Tensor(f"node{place}", [self._lengths[i] for i in node.indices]), node.indices)
            for place, node in enumerate(self._nodes)
        ]
        net = Network(tuple(nodes), output)
        return Request(net, timed=True, thrifty=True, path=self._path, share=False, pack=False)

    def _to_settle(self, order: Order, room: int) -> tuple[str, ...]:
        """Return the indices that most entries have, until the rest fit or their marginal not."""
        lengths, chosen = self._lengths, list[str]()
        steps = [{i for (i,) in step.axes if lengths[i] > 1} for step in order.contractions]
        while any(steps):
            volumes = [math.prod([lengths[index] for index in step]) for step in steps]
            entries = Counter[str]()
            for step, volume in zip(steps, volumes, strict=True):
                entries.update(dict.fromkeys(step, volume))
            index = max(lengths, key=entries.__getitem__)
            joint = math.prod([lengths[each] for each in (*chosen, index)])
            if sum(volumes) <= room or (chosen and joint > room):
                break
            chosen.append(index)
            steps = [step - {index} for step in steps]
        return tuple(chosen)

    def _best_of(self, values: np.ndarray, indices: Sequence[str]) -> dict[str, int]:
        flat = values.argmax() if self._ring.zero < 0 else values.argmin()
        return dict(zip(indices, map(int, np.unravel_index(flat, values.shape)), strict=True))


def _along(
    array: np.ndarray, operand: Operand, where: Mapping[str, int], free: Sequence[str]
) -> np.ndarray:
    """Return an operand at the positions that are known, with one axis for each `free` index."""
    indices = [index for (index,) in operand.axes]
    view = array[tuple([where.get(index, slice(None)) for index in indices])]
    labels = [free.index(index) for index in indices if index not in where]
    return np.einsum(view, labels, list(range(len(free))))


backtracker_for = cached(_BACKTRACKERS_KEPT)(Backtracker)
