"""A kernel that returns the arrays of torch or JAX, or follows those that it is given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

from tnet.compiler.emit.source import least_number
from tnet.errors import TnetError
from tnet.frontend.arrays import check_symmetric, sizes_from, symmetry_tolerance
from tnet.frontend.backends.choice import backend_for, backend_of, is_compiling, library
from tnet.frontend.backends.numbered import numbered
from tnet.frontend.kernels import Kernel, Ready, warn_of_stars
from tnet.frontend.programs import Program
from tnet.network.tensor import Tensor
from tnet.planner.request import checked_bound


class LibraryKernel(Kernel):
    """A `Kernel` of `compile` with a ``backend`` other than NumPy. `on` makes one."""

    _backend: str
    _unbound: "LibraryKernel"
    _number: int

    def on(self, backend: str) -> "LibraryKernel":
        """Set the back end of a new kernel, and return it."""
        self._backend, self._unbound, self._number = backend, self, numbered(self)
        self._setting = replace(self._setting, backend=backend_for(backend, ()))
        return self

    def __call__(self, /, *arrays: Any, **named: Any) -> Any:
        """Contract the arrays."""
        given = self._in_order(arrays, named)
        values = {**self._bound, **dict(zip(self._names, given, strict=True))}
        if is_compiling():
            from tnet.frontend.backends import torch_graphs

            every = [values[name] for name in self._tensor_names]
            return torch_graphs.call(self._unbound._number, *every)
        if (backend := backend_for(self._backend, values.values())) == "numpy":
            return super().__call__(*given)
        own = library(backend)
        values = own.converted(values)
        live = any(own.is_live(values[name]) for name in self._bound)
        key = backend, live, *[(_shape(a), a.dtype, _device(a, backend)) for a in values.values()]
        ready = self._ready.get(key) or self._remembered(key, self._readied(backend, values, live))
        for name, array in values.items():
            if self._check_symmetry and (live or name not in self._bound):
                _check_symmetric(own, self.network.tensors[name], array)
        self._latest = ready
        return ready.run(values)

    def bind(self, /, **arrays: Any) -> Kernel:
        """Fix some tensors, and return a kernel of the others.

        A tensor that needs a gradient is not copied: each call reads it as it then is.
        """
        self.check(**arrays)
        foreign = {name: a for name, a in arrays.items() if backend_of(a) != "numpy"}
        kept = {name: library(backend_of(a)).kept(a) for name, a in foreign.items()}
        rest = self._copies({name: a for name, a in arrays.items() if name not in foreign})
        bound = self._bound | rest | kept
        if (backend := backend_for(self._backend, bound.values())) == "numpy":
            return self._with_bound(bound)
        own = library(backend)
        dtype = own.numpy_dtype(own.common_dtype(*own.converted(bound).values()))
        kernel = self._with_bound(bound, dtype if bound else self._usual_dtype)
        kernel._setting = replace(self._setting, backend=backend)
        return kernel

    def check(self, /, **arrays: Any) -> None:
        """Raise the error that a call would for these arrays' names, shapes or symmetry."""
        checked_bound(self.network, arrays)
        if (backend := backend_for(self._backend, (self._bound | arrays).values())) == "numpy":
            super().check(**arrays)
            return
        own = library(backend)
        values = own.converted(self._bound | arrays)
        sizes_from(self.network, values, self._request.sizes)
        for name in arrays if self._check_symmetry else ():
            _check_symmetric(own, self.network.tensors[name], values[name])

    def _readied(self, backend: str, values: Mapping[str, Any], live: bool) -> Ready:
        if self._target.client is not None:
            raise TnetError("A Dask client runs NumPy kernels only. Drop client= or backend=.")
        own = library(backend)
        dtype = own.numpy_dtype(own.common_dtype(*values.values()))
        warn_of_stars(self.network, dtype)
        # Work on a live tensor is redone in every call, so nothing is gained by doing it first.
        bound = frozenset(() if live else self._bound)
        program, sizes = self._program_of(
            values, dtype, replace(self._setting, backend=backend), bound
        )
        return Ready(program, sizes, _started(own, program.running, values))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _number=numbered(self))


def _shape(array: Any) -> tuple[int, ...]:
    return tuple([int(length) for length in array.shape])


def _device(array: Any, backend: str) -> Any:
    return array.device if backend == "torch" else None


def _started(own: Any, program: Program, values: Mapping[str, Any]) -> Callable[..., Any]:
    """Do the work on the bound arrays; return a function of all the arrays by name."""
    module, request = program.module, program.schedule.request
    bound = [name for name in request.network.tensors if name in request.bound]
    rest = [name for name in request.network.tensors if name not in bound]
    if not bound:
        return partial(_by_name, own.compiled(module["contract"]), rest)
    dtype = own.common_dtype(*values.values(), least=least_number(program.schedule))
    with own.outside_traces():
        held = own.compiled(module["prepare"], len(bound))(*(values[n] for n in bound), dtype)
    return partial(_by_name, partial(own.compiled(module["apply"], 1), held, dtype), rest)


def _by_name(function: Callable, names: Sequence[str], values: Mapping[str, Any]) -> Any:
    return function(*[values[name] for name in names])


def _check_symmetric(own: Any, tensor: Tensor, array: Any) -> None:
    """Compare an array with its transposes on its own device. Only one that differs is fetched."""
    if not tensor.symmetric or own.is_traced(array) or 0 in array.shape:
        return
    with own.outside_traces():
        array, unit = own.detached(array), own.unit_round_off(array)
        mirrors = (array.swapaxes(*pair) for group in tensor.symmetric for pair in pairwise(group))
        tolerance = unit and symmetry_tolerance(unit) * abs(array).max()
        if all((abs(array - m) <= tolerance if unit else array == m).all() for m in mirrors):
            return
        check_symmetric(tensor, own.to_numpy(array), unit)
