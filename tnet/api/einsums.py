"""A drop-in for `numpy.einsum`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from tnet.api import einsum_arguments as arguments
from tnet.api.einsum_orders import Choice, Ordering, choice_of, limit_of, ordering_of
from tnet.api.kernels import Options
from tnet.api.library_kernels import LibraryKernel
from tnet.backends.choice import (
    BACKENDS,
    backend_for,
    check_runs_in,
    checked_backend,
    example_length,
    is_compiling,
)
from tnet.backends.handles import new_handle
from tnet.backends.numpy import NUMPY
from tnet.backends.numpy.helpers import converted
from tnet.backends.numpy.semirings import BY_NAME
from tnet.backends.numpy.sparse import Sparse
from tnet.cache import cached, shared_table
from tnet.compiler.setting import SMALL, Setting, Strides, checked_native
from tnet.errors import TnetError, WrongTypeError
from tnet.native.arithmetic import has_arithmetic
from tnet.network.graph import Network, Node
from tnet.network.semirings import checked_semiring
from tnet.network.subscripts import Subscripts
from tnet.network.tensor import Tensor
from tnet.planner.request import Request
from tnet.runtime.arrays import check_no_nan, checked_dtype, semiring_dtype
from tnet.runtime.interpreter import interpreted
from tnet.runtime.neighbours import program_near
from tnet.runtime.programs import Program, Target
from tnet.runtime.sparse_arrays import as_operand, nonzeros_of, rounded_count, squeezed

_CALLS_KEPT = 1024
_WORTH_ORDERING = 2**15  # entries of a result, whose copy into another order is worth a plan

_calls = shared_table(_CALLS_KEPT)


def einsum(
    *operands: Any,
    out: np.ndarray | None = None,
    dtype: DTypeLike | None = None,
    order: str | None = "K",
    casting: Any = "safe",
    optimize: Any = True,
    memory_limit: float | str | None = None,
    backend: str = "numpy",
    native: bool | None = None,
    semiring: str | None = None,
) -> Any:
    """Evaluate an Einstein sum as `numpy.einsum` does, by a plan that is kept for later calls.

    Parameters
    ----------
    *operands
        Subscripts and arrays, or arrays interleaved with lists of labels: any number of
        non-negative integers or other hashable values. An array that is passed twice is one
        tensor, so work on it is shared. Arrays may be sparse, as for a `Kernel`.
    out : ndarray, optional
        Where to put the result. It may overlap an input.
    dtype : data-type, optional
        The type in which to compute. By default the common type of the operands and `out`.
    order : {"K", "C", "F", "A"}
        The memory order of the result; ``"K"`` takes the cheapest.
    casting : str
        The conversions that are allowed, as in `numpy.can_cast`.
    optimize : bool, str, path, Plan, cotengra.ContractionTree or optimizer
        A path is followed, and so is a plan or a tree with its sliced indices. An optimizer, such
        as `optimizer` or those of opt_einsum and cotengra, is asked once for each set of shapes.
        Any other value is accepted and has no effect.
    memory_limit : int or str, optional
        As in `compile`: bytes, or text such as ``"2GB"``. A plan brings its own.
    backend : {"numpy", "torch", "jax", "auto"}
        As in `compile`. torch and JAX take no `out`, and ignore `order` and `casting`.
    native : bool, optional
        As in `compile`.
    semiring : {"max-plus", "min-plus", "log"}, optional
        As in `compile`.

    Returns
    -------
    ndarray or scalar
        Never a view of an input.

    Examples
    --------
    >>> import tnet
    >>> tnet.einsum("ij,j", [[1, 2], [3, 4]], [1, 1])
    array([3, 7])
    >>> int(tnet.einsum([2, 3], [100], [4], [100], []))
    20
    """
    if semiring is not None:
        check_runs_in(str(checked_semiring(semiring)), checked_backend(backend) or NUMPY)
    elif backend != "numpy" and is_compiling():
        from tnet.backends.torch import graphs

        options = ["torch", out, dtype, optimize, memory_limit]
        return graphs.call(_ON_LIBRARY, [*options, *operands], [])
    subscripts, values = arguments.labels_and_arrays(operands)
    if backend != "numpy" and (own := backend_for(checked_backend(backend), values)) is not NUMPY:
        if semiring:
            check_runs_in(semiring, own)
        return _on_library(own.name, out, dtype, optimize, memory_limit, *operands)
    # Small calls spend their time here, so one that is known costs a look-up and no checks.
    places: dict[int, int] = {}
    copies, arrays, facts = [], [], []
    for place, value in enumerate(values):
        copies.append(first := places.setdefault(id(value), place))
        if first == place:
            is_plain = type(value) is np.ndarray
            array = value if is_plain else as_operand(value, f"Operand {place}")
            arrays.append(array)
            layout = array.strides if type(array) is np.ndarray else rounded_count(array)
            facts.append((array.shape, layout, array.dtype))
    if out is not None:
        if not isinstance(out, np.ndarray):
            raise WrongTypeError(f"out= must be a NumPy array, not a {type(out).__name__}.")
        facts.append((out.shape, out.strides, out.dtype))
    choice, limit = None, None
    if optimize is not True or memory_limit is not None:
        choice, limit = choice_of(optimize, len(values)), limit_of(memory_limit, optimize)
    kind = None if dtype is None else checked_dtype(dtype)
    rules = str(order), str(casting), type(optimize) is str
    native = None if native is None else checked_native(native)
    key = (subscripts, choice, limit, kind is None, kind, rules, native, semiring, *copies, *facts)
    if (call := _calls.get(key)) is None:
        kind = semiring_dtype(semiring, arguments.computing_dtype(arrays, out, kind, casting))
        if out is not None and not isinstance(optimize, str):
            arguments.check_cast(kind, out.dtype, casting)
        problem = problem_of(subscripts, [array.shape for array in arrays], copies, choice)
        order = arguments.memory_order(order, arrays)
        setting = Setting(native=native, semiring=semiring)
        call = _Call(problem, arrays, kind, order, out, setting, Target(limit))
        _calls.keep(key, call)
    if semiring:
        check_no_nan(arrays, [f"Operand {place}" for place in places.values()], semiring)
    return call.run(arrays) if out is None else call.run_into(arrays, out, casting)


def _on_library(
    backend: str, out: Any, dtype: Any, optimize: Any, memory_limit: Any, *operands: Any
) -> Any:
    if out is not None:
        raise TnetError(f"out= is for NumPy arrays only. On {backend}, use the result.")
    subscripts, values = arguments.labels_and_arrays(operands)
    own, places = BACKENDS[backend].arrays, dict[int, int]()
    copies = [places.setdefault(id(value), place) for place, value in enumerate(values)]
    named = {f"Operand {place}": values[place] for place in places.values()}
    arrays = list(own.converted(named, dtype).values())
    shapes: list[Any] = [tuple(map(example_length, array.shape)) for array in arrays]
    problem = problem_of(subscripts, shapes, copies, choice_of(optimize, len(values)))
    inputs = [a.squeeze() if 1 in shape else a for a, shape in zip(arrays, shapes, strict=True)]
    limit = limit_of(memory_limit, optimize)
    result = _library_kernel(problem.request()[0], backend, limit)(*inputs)
    if 1 in problem.shape:
        return result[tuple(None if length == 1 else slice(None) for length in problem.shape)]
    return result


_ON_LIBRARY = new_handle(_on_library)


@cached()
def _library_kernel(request: Request, backend: str, limit: int | None) -> LibraryKernel:
    return LibraryKernel(Options(request, Target(limit), check_symmetry=False), BACKENDS[backend])


class Problem(NamedTuple):
    """The indices and shape of each operand, with the first place of its array, and the rest."""

    inputs: tuple[tuple[str, ...], ...]
    shapes: Sequence[tuple[int, ...]]
    copies: tuple[int, ...]
    output: tuple[str, ...]
    lengths: dict[str, int]
    ordering: Ordering | None

    @property
    def shape(self) -> tuple[int, ...]:
        """The result's."""
        return tuple([self.lengths[index] for index in self.output])

    def request(self) -> tuple[Request, dict[str, int]]:
        """Return the request on the operands less their axes of length 1, and its sizes."""
        # Sizes are named, so that calls which differ in nothing else have one network.
        names: dict[int, str] = {}
        named = [
            tuple([n != 1 and names.setdefault(n, f"n{len(names)}") for n in shape])
            for shape in self.shapes
        ]
        request = _request(self.inputs, self.output, tuple(named), self.copies, self.ordering)
        return request, {name: length for length, name in names.items()}

    def interpreted(self) -> Callable[..., Any] | None:
        """Return a function of the distinct operands less those axes, if the einsum is tiny."""
        inputs = [
            tuple([index for index, length in zip(own, shape, strict=True) if length != 1])
            for own, shape in zip(self.inputs, self.shapes, strict=True)
        ]
        output = tuple([index for index in self.output if self.lengths[index] != 1])
        places = {first: place for place, first in enumerate(dict.fromkeys(self.copies))}
        return interpreted(inputs, output, self.lengths, [places[first] for first in self.copies])


def problem_of(
    subscripts: str | Subscripts,
    shapes: Sequence[tuple[int, ...]],
    copies: Sequence[int],
    choice: Choice,
) -> Problem:
    """Return the problem of some distinct arrays; `copies` gives each operand's first place."""
    own = dict(zip(dict.fromkeys(copies), shapes, strict=True))
    every = [own[first] for first in copies]
    inputs, output = _indices(subscripts, tuple(map(len, every)))
    lengths = arguments.broadcast_sizes(inputs, every)
    ordering = ordering_of(choice, inputs, output, lengths)
    return Problem(inputs, every, tuple(copies), output, lengths, ordering)


@cached()
def _indices(
    subscripts: str | Subscripts, orders: tuple[int, ...]
) -> tuple[tuple[tuple[str, ...], ...], tuple[str, ...]]:
    parsed = Subscripts.parse(subscripts) if isinstance(subscripts, str) else subscripts
    inputs, output = parsed.indices(orders)
    return tuple(inputs), output


@cached()
def _request(
    inputs: tuple[tuple[str, ...], ...],
    output: tuple[str, ...],
    shapes: tuple[tuple[Any, ...], ...],
    copies: tuple[int, ...],
    ordering: Ordering | None,
) -> Request:
    """Return the request for a network without the axes whose size is False."""
    nodes = tuple(
        Node(Tensor(f"operand{copy}", [*filter(None, shape)]), tuple(compress(indices, shape)))
        for indices, shape, copy in zip(inputs, shapes, copies, strict=True)
    )
    long = {index for node in nodes for index in node.indices}
    kept = tuple(index for index in output if index in long)
    request = Request(Network(nodes, kept), timed=True, thrifty=True)
    return ordering.applied_to(request) if ordering else request


class _Call:
    """What runs for one set of shapes, strides, types and options."""

    def __init__(
        self,
        problem: Problem,
        arrays: Sequence[np.ndarray],
        dtype: np.dtype,
        order: Any,
        out: np.ndarray | None,
        setting: Setting,
        target: Target,
    ) -> None:
        self.shape, self.dtype, self.order, self.target = problem.shape, dtype, order, target
        if out is not None and out.shape != self.shape:
            raise TnetError(f"out= must have the result's shape, {self.shape}, not {out.shape}.")
        self.as_given = all(a.dtype == dtype and 1 not in a.shape for a in arrays)
        self.as_returned = order == "K" and bool(self.shape) and 1 not in self.shape
        zero = BY_NAME[setting.semiring].zero if setting.semiring else 0
        self.contract: Callable[..., Any] = lambda *_: np.full(self.shape, zero, dtype)
        self.fill: Callable[..., Any] | None = None
        if 0 in problem.lengths.values():
            return
        is_special = setting.native or setting.semiring or any(type(a) is Sparse for a in arrays)
        is_plain = not (is_special or problem.ordering or target.memory_limit)
        if is_plain and has_arithmetic(dtype) and (contract := problem.interpreted()):
            self.contract = contract
            return
        request, self.sizes = problem.request()
        named = dict(zip(request.network.tensors, self._inputs(arrays), strict=True))
        self.request, setting = request.with_nonzeros(nonzeros_of(named)), setting.on(named)
        self.contract = lambda *given: self._started(setting)(*given)
        if setting.semiring or self.request.nonzeros:
            return
        if out is not None and out.size > SMALL and out.dtype == dtype and type(out) is np.ndarray:
            strides = Strides.of(out.squeeze())
            if not strides.gaps:
                self.fill = self.program(replace(setting, into=strides.order)).start({})
        elif out is None and order in ("C", "F") and math.prod(self.shape) >= _WORTH_ORDERING:
            axes = tuple(range(len(self.request.network.output)))
            into = axes if order == "C" else axes[::-1]
            self.fill = self.program(replace(setting, into=into)).start({})

    def program(self, setting: Setting) -> Program:
        return program_near(self.request, self.sizes, self.dtype, self.target, setting)

    def _started(self, setting: Setting) -> Callable[..., Any]:
        self.contract = self.program(setting).start({})
        return self.contract

    def _inputs(self, arrays: Sequence[Any]) -> Sequence[Any]:
        if self.as_given:
            return arrays
        dtype = self.dtype
        return [
            squeezed(a, dtype) if type(a) is Sparse else converted(a.squeeze(), dtype)
            for a in arrays
        ]

    def run(self, arrays: Sequence[np.ndarray]) -> Any:
        if self.fill is not None:
            return self.run_into(arrays, np.empty(self.shape, self.dtype, self.order), "no")
        result = self.contract(*self._inputs(arrays))
        if self.as_returned:
            return result
        result = result.reshape(self.shape)
        return np.asarray(result, order=self.order) if self.shape else result[()]

    def run_into(self, arrays: Sequence[np.ndarray], out: np.ndarray, casting: Any) -> np.ndarray:
        if self.fill is None or any(np.may_share_memory(out, array) for array in arrays):
            arguments.store(self.contract(*self._inputs(arrays)).reshape(self.shape), out, casting)
        else:
            self.fill(*self._inputs(arrays), out.squeeze())
        return out
