"""The door to generated code: no array gets past it unchecked."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from tnet.cache import shared_table
from tnet.native import jit
from tnet.native.addresses import aligned_empty
from tnet.native.arithmetic import has_arithmetic
from tnet.native.launches import Launch
from tnet.native.mailbox import calls_for
from tnet.native.partitions import Partition
from tnet.native.places import Places
from tnet.native.reference import evaluated
from tnet.native.stages import Operand, Stage
from tnet.native.threads import allowed_threads

_LAUNCHES_KEPT = 1024

_launches = shared_table(_LAUNCHES_KEPT)


def is_usable() -> bool:
    """Load all that routines need, and tell whether their code can run here."""
    if (processor := jit.host()) is not None:
        calls_for(processor)
        allowed_threads()
    return processor is not None


@dataclass(frozen=True, eq=False)
class Routine:
    """Stages that run as one. Each but the last is read by later ones alone.

    `usual` has a typical extent for the axes whose extents differ from call to call, so that one
    piece of code serves them all.
    """

    stages: tuple[Stage, ...]
    usual: Mapping[int, int]

    def __call__(self, dtype: np.dtype, *given: Any, out: np.ndarray | None = None) -> np.ndarray:
        """Return the last target, in C order. An `out` may be an input that is read entrywise."""
        arrays, facts = [], []
        for each in given:
            is_table = type(each) is Places
            arrays.append(array := each.array if is_table else np.asarray(each, dtype))
            facts.append((array.shape, array.strides, each.bound if is_table else None))
        processor = jit.host()
        key = (self, dtype, processor, *facts)
        if (found := _launches.get(key)) is None:
            extents = self._extents(given, arrays)
            usable = processor is not None and has_arithmetic(np.dtype(dtype))
            if not usable or 0 in extents.values() or not self._has_runs(arrays):
                return _stored(evaluated(self.stages, arrays, dtype), out)
            assert processor is not None
            strides = [array.strides for array in arrays]
            cuts = Partition(self.stages, extents, strides, self.usual, np.dtype(dtype), processor)
            shape = tuple([extents[axis] for axis in self.stages[-1].target.axes])
            found = _launches.keep(key, (Launch(cuts, processor), shape))
        launch, shape = found
        if out is not None and (out.shape, out.dtype) == (shape, dtype) and out.flags.carray:
            launch(arrays, out)
            return out
        launch(arrays, result := aligned_empty(shape, dtype))
        return _stored(result, out)

    def _inputs(self, count: int) -> list[Operand]:
        return [each for stage in self.stages for each in stage.operands if each.array < count]

    def _extents(self, given: Sequence[Any], arrays: Sequence[np.ndarray]) -> dict[int, int]:
        """Return the extent of each axis. A fault here is the compiler's, not the user's."""
        if len(arrays) != self.stages[0].target.array:
            raise ValueError(f"A routine got {len(arrays)} arrays.")
        extents: dict[int, int] = {}
        for operand in self._inputs(len(arrays)):
            for axis, length in zip(operand.axes, arrays[operand.array].shape, strict=True):
                if extents.setdefault(axis, length) != length:
                    raise ValueError(f"A routine got the lengths {extents[axis]} and {length}.")
        operands = [operand for stage in self.stages for operand in stage.operands]
        tables = {operand.places.array for operand in operands if operand.places}
        if tables != {place for place, each in enumerate(given) if type(each) is Places}:
            raise ValueError("A routine got numbers for places, or places for numbers.")
        for operand in operands:
            length = math.prod([extents[axis] for axis in operand.source])
            if operand.places and 0 < length < given[operand.places.array].bound:
                raise ValueError("A routine got places beyond the end of an array.")
        return extents

    def _has_runs(self, arrays: Sequence[np.ndarray]) -> bool:
        """Tell whether the source axes of each input can be read as one."""
        for operand in self._inputs(len(arrays)):
            array = arrays[operand.array]
            dims = zip(operand.axes, array.shape, array.strides, strict=True)
            run = [(n, stride) for axis, n, stride in dims if axis in operand.source and n > 1]
            if any(outer != n * inner for (_, outer), (n, inner) in pairwise(run)):
                return False
        return True


def _stored(result: np.ndarray, out: np.ndarray | None) -> np.ndarray:
    if out is None:
        return result
    np.copyto(out, result)
    return out
