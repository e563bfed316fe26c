"""A kernel that returns the arrays of torch or JAX, or follows those that it is given."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from tnet.api.kernels import Kernel, Options, Ready, warn_of_stars
from tnet.backends.backend import Backend
from tnet.backends.choice import backend_for, backend_of, is_compiling
from tnet.backends.handles import new_handle
from tnet.backends.numpy import NUMPY
from tnet.backends.portable import signed
from tnet.backends.torch import TORCH
from tnet.compiler.emit.source import least_number
from tnet.compiler.setting import Setting
from tnet.errors import TnetError
from tnet.network.groups import sign_of
from tnet.network.tensor import Tensor
from tnet.planner.request import checked_bound
from tnet.runtime.arrays import sizes_from
from tnet.runtime.programs import Program, with_arrays
from tnet.runtime.symmetry_checks import (
    check_symmetric,
    entries_checked,
    exchanges,
    slabs,
    symmetry_tolerance,
)

_ORIGINALS: WeakValueDictionary[Hashable, "LibraryKernel"] = WeakValueDictionary()


class LibraryKernel(Kernel):
    """A `Kernel` of `compile` with a `backend` other than NumPy; None follows the arrays.

    It is `live` if work on a bound array belongs to the caller's graph, and so may not be kept.
    The `original` is the unbound kernel that stands for it in a compiled graph.
    """

    def __init__(
        self,
        options: Options,
        backend: Backend | None,
        bound: Mapping[str, Any] | None = None,
        live: bool = False,
        original: "LibraryKernel | None" = None,
    ) -> None:
        super().__init__(options, bound, None if original is None else original._programs)
        self._backend, self._live = backend, live
        self._library: Any = None  # of the latest call
        # Equal kernels share a handle, so that layers alike share a compilation.
        if original is None:
            original = _ORIGINALS.get((options, backend))
        if original is None and bound:
            original = LibraryKernel(options, backend)
        if original is None:
            original = _ORIGINALS[options, backend] = self
            self._handle = new_handle(self)
        self._original: LibraryKernel = original
        self._handle = original._handle

    def _with_bound(self, bound: Mapping[str, Any], live: bool) -> Kernel:
        return LibraryKernel(self._options, self._backend, bound, live, self._original)

    def _usual_setting(self) -> Setting:
        backend = backend_for(self._backend, self._bound.values())
        return replace(self._options.setting, backend=backend)

    def _usual_dtype(self) -> np.dtype:
        if not self._bound or (backend := self._usual_setting().backend) is NUMPY:
            return super()._usual_dtype()
        own = backend.arrays
        return own.numpy_dtype(own.common_dtype(*own.converted(self._bound).values()))

    def _latest_call(self) -> Ready | None:
        return self._latest or (None if self._bound else self._original._latest)

    def __call__(self, /, *arrays: Any, **named: Any) -> Any:
        """Contract the arrays."""
        if is_compiling():
            return self._call_in_graph(arrays, named)
        if len(arrays) > self._in_declared_order:
            self._warn_of_order()
        given = self._in_order(arrays, named) if named else arrays
        # Tiny networks spend their time here, so known arrays of the latest library cost a look-up.
        own = self._library
        if own is None or (ready := self._ready.get(own.signature(given))) is None:
            return self._call_anew(given)
        for place, tensor in self._to_check:
            self._check_symmetric(own, tensor, given[place])
        self._latest = ready
        return ready.run(*given)

    def _call_in_graph(self, arrays: Sequence[Any], named: Mapping[str, Any]) -> Any:
        from tnet.backends.torch import graphs

        placed = [(name, arrays[place]) for place, name in enumerate(self._names[: len(arrays)])]
        pairs = [*self._bound.items(), *placed, *named.items()]
        if len(dict(pairs)) != len(self._bound) + len(arrays) + len(named):
            self._in_order(arrays, named)  # says which array is one too many
        return graphs.call(self._handle, [], pairs)

    def _call_anew(self, given: Sequence[Any]) -> Any:
        values = self._bound | dict(zip(self._names, self._in_order(given, {}), strict=True))
        if (backend := backend_for(self._backend, values.values())) is NUMPY:
            return super().__call__(**dict(zip(self._names, given, strict=True)))
        own = self._library = backend.arrays
        values = own.converted(values)
        arrays = [values[name] for name in self._names]
        for name in values if self._live else self._names:
            if self._options.check_symmetry:
                self._check_symmetric(own, self.network.tensors[name], values[name])
        key = None if self._live else own.signature(arrays)
        ready = self._latest = self._ready.get(key) or self._readied(backend, values)
        if key is not None and key not in self._ready:
            self._ready.keep(key, ready)
        return ready.run(*arrays)

    def bind(self, /, **arrays: Any) -> Kernel:
        """Fix some tensors, and return a kernel of the others.

        A tensor that needs a gradient is not copied: each call reads it as it then is.
        """
        if is_compiling():
            # The graph's call checks the arrays, and redoes the work on them in any case.
            copies = {
                name: a.clone() if TORCH.owns(a) and not a.requires_grad else a
                for name, a in arrays.items()
            }
            return self._with_bound({**self._bound, **copies}, live=True)
        self.check(**arrays)
        foreign = {name: a for name, a in arrays.items() if backend_of(a) is not NUMPY}
        kept = {name: backend_of(a).arrays.kept(a) for name, a in foreign.items()}
        rest = self._copies({name: a for name, a in arrays.items() if name not in foreign})
        live = self._live or any(backend_of(a).arrays.is_live(a) for a in kept.values())
        return self._with_bound(self._bound | rest | kept, live)

    def check(self, /, **arrays: Any) -> None:
        """Raise the error that a call would for these arrays' names, shapes or symmetry."""
        checked_bound(self.network, arrays)
        if (backend := backend_for(self._backend, (self._bound | arrays).values())) is NUMPY:
            super().check(**arrays)
            return
        own = backend.arrays
        values = own.converted(self._bound | arrays)
        sizes_from(self.network, values, self._request.sizes)
        for name in arrays if self._options.check_symmetry else ():
            self._check_symmetric(own, self.network.tensors[name], values[name])

    def _check_symmetric(self, own: Any, tensor: Tensor, array: Any) -> None:
        """Compare an array with its transposes on its device. Only one that differs is fetched."""
        if not tensor.groups or own.is_traced(array) or 0 in array.shape:
            return
        limit = self._options.target.memory_limit
        # Each slab costs a call of the library, so there is only one unless memory is limited.
        entries = entries_checked(limit, array.itemsize) if limit else math.prod(array.shape)
        parts = partial(slabs, array.shape, entries)
        with own.outside_modes():
            array, unit = own.detached(array), own.unit_round_off(array)
            tolerance = unit and symmetry_tolerance(unit) * max(
                abs(array[p]).max() for p in parts()
            )
            pairs = (
                (array[part], signed(array.swapaxes(*pair)[part], sign_of(pair)))
                for pair in exchanges(tensor)
                for part in parts()
            )
            if not all((abs(a - b) <= tolerance if unit else a == b).all() for a, b in pairs):
                check_symmetric(tensor, own.to_numpy(array), unit, limit)

    def _readied(self, backend: Backend, values: Mapping[str, Any]) -> Ready:
        if self._options.target.client is not None:
            raise TnetError("A Dask client runs NumPy kernels only. Drop client= or backend=.")
        if self._options.target.memory_limit is not None:
            # The limit is met at these sizes alone, so a compiled graph must hold them fixed.
            for length in chain.from_iterable(array.shape for array in values.values()):
                int(length)
        own = backend.arrays
        dtype = own.numpy_dtype(own.common_dtype(*values.values()))
        warn_of_stars(self.network, dtype)
        bound = frozenset(() if self._live else self._bound)
        program, sizes = self._program_of(
            values, dtype, replace(self._options.setting, backend=backend), bound
        )
        final = own.common_dtype(*values.values(), least=least_number(program.running.schedule))
        program.check_factors(sizes, own.numpy_dtype(final))
        program.warn_of_cancellation()
        return Ready(program, sizes, _started(own, program.running, values, self._names, final))

    def __reduce__(self) -> tuple[Any, ...]:
        return LibraryKernel, (self._options, self._backend, self._bound, self._live)


def _started(
    own: Any, program: Program, values: Mapping[str, Any], names: Sequence[str], dtype: Any
) -> Callable[..., Any]:
    """Do the work on the bound arrays, and return a function of those that have the `names`."""
    module, request = program.module, program.schedule.request
    tensors = request.network.tensors
    bound = {name: values[name] for name in tensors if name not in names}
    if not request.bound:
        return with_arrays(own.compiled(module["contract"]), tensors, bound)
    with own.outside_modes():
        held = own.compiled(module["prepare"], len(bound))(*bound.values(), dtype)
    return partial(own.compiled(module["apply"], 1), held, dtype)
