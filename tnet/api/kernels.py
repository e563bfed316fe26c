"""Kernels: networks that can be called on arrays."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tnet.api.plans import Plan, plan_of
from tnet.backends.numpy.sparse import Sparse
from tnet.cache import Recent
from tnet.compiler.memory import checked_limit
from tnet.compiler.setting import SMALL, Setting
from tnet.errors import TnetError, counted
from tnet.network.formula import Formula, sizes_of_no_tensor
from tnet.network.graph import Network
from tnet.network.semirings import check_has_assignment
from tnet.planner import request as checks
from tnet.planner.request import Request
from tnet.runtime.arrays import (
    NOMINAL_SIZE,
    check_no_nan,
    common_dtype,
    copy_of,
    refusing_nan,
    semiring_dtype,
    sizes_from,
)
from tnet.runtime.backtracking import backtracker_for
from tnet.runtime.neighbours import program_near
from tnet.runtime.programs import Program, Target, program_for
from tnet.runtime.sparse_arrays import as_operand, nonzeros_of, rounded_count
from tnet.runtime.symmetry_checks import check_symmetric

_SHAPES_KEPT = 64
_SHAPES_KEPT_WHEN_BOUND = 4  # each may hold large arrays


@dataclass(frozen=True)
class Options:
    """All that defines a kernel but its bound arrays. `dtype` is planned for until one is seen."""

    request: Request
    target: Target = field(default_factory=Target)
    setting: Setting = field(default_factory=Setting)
    check_symmetry: bool = True
    dtype: np.dtype = field(default=np.dtype(np.float64))


@dataclass(frozen=True)
class Ready:
    """A program for one set of shapes, with the work on bound tensors done."""

    program: Program
    sizes: Mapping[str, int]
    run: Callable[..., Any]

    @cached_property
    def plan(self) -> Plan:
        """The plan at those shapes."""
        return plan_of(self.program, self.sizes)


class Kernel:
    """A compiled network. Made by `compile`; call it with one array per tensor.

    Arrays go by name, or by position in the order of ``network.tensors``: that of first use for a
    network, and of the declarations for a formula. They are never modified, and the result is a new
    array of their common dtype, in whichever memory order was cheapest. A formula with several
    results gives a tuple. Any array may be a sparse one of SciPy's or of pydata's ``sparse``; the
    result is dense. Kernels can be pickled.

    Examples
    --------
    >>> import numpy as np, tnet
    >>> kernel = tnet.compile(tnet.parse("tensor A[d, d]; tensor x[d]; y[i] = A[i, j] x[j]"))
    >>> double = kernel.bind(A=2 * np.eye(2))
    >>> double(x=[1, 3])
    array([2., 6.])
    """

    def __init__(
        self,
        options: Options,
        bound: Mapping[str, Any] | None = None,
        programs: Recent[tuple[Program, dict[str, int]]] | None = None,
    ) -> None:
        self._options, self._request, self._bound = options, options.request, dict(bound or {})
        # Kernels that are bound from this one share it, as they often meet the same shapes.
        self._programs = Recent(_SHAPES_KEPT) if programs is None else programs
        tensors = self.network.tensors
        self._names = tuple(name for name in tensors if name not in self._bound)
        self._in_declared_order = _agreeing(self._names, self.network.declared)
        self._to_check = [
            (place, tensors[name])
            for place, name in enumerate(self._names)
            if self._options.check_symmetry and tensors[name].groups
        ]
        self._ready: Recent[Ready] = Recent(_SHAPES_KEPT_WHEN_BOUND if bound else _SHAPES_KEPT)
        self._latest: Ready | None = None

    def __call__(self, /, *arrays: ArrayLike, **named: ArrayLike) -> Any:
        """Contract the arrays."""
        if len(arrays) > self._in_declared_order:
            self._warn_of_order()
        given: Sequence[Any] = self._in_order(arrays, named) if named else arrays
        # Tiny networks spend their time here, so a known shape costs one look-up and no checks.
        key = tuple([(a.shape, a.dtype) if type(a) is np.ndarray else None for a in given])
        ready = self._ready.get(key)
        if ready is None:
            if None in key or len(key) != len(self._names):
                given = list(map(as_operand, self._in_order(given, {}), self._names))
            ready = self._prepared(given)
        for place, tensor in self._to_check:
            check_symmetric(tensor, given[place], limit=self._options.target.memory_limit)
        self._latest = ready
        return ready.run(*given)

    def argmax(self, /, *arrays: ArrayLike, **named: ArrayLike) -> tuple[Any, dict[str, int]]:
        """Return the value of a closed network, and an assignment of its indices that attains it.

        The kernel's semiring must be max-plus, or min-plus, where the best is the least. Of several
        best assignments, one is returned. The work is done in this process.

        Returns
        -------
        value : scalar
        where : dict from str to int
            The position of each index.

        Examples
        --------
        >>> import tnet
        >>> net = tnet.parse("tensor A[d, d]; tensor x[d]; best[] = A[i, j] x[j]")
        >>> value, where = tnet.compile(net, semiring="max-plus").argmax([[1, 5], [4, 2]], [3, 0])
        >>> float(value), where
        (7.0, {'i': 1, 'j': 0})
        """
        net = self.network
        check_has_assignment(net, self._options.setting.semiring)
        if len(arrays) > self._in_declared_order:
            self._warn_of_order()
        given = dict(zip(self._names, self._in_order(arrays, named), strict=True))
        self.check(**given)
        every = self._bound | {name: as_operand(value, name) for name, value in given.items()}
        if empty := [name for name, array in every.items() if 0 in array.shape]:
            raise TnetError(f"{empty[0]} is empty, so its indices have no position to take.")
        dtype = common_dtype(every.values())
        program, sizes = self._program_of(every, dtype, self._options.setting, frozenset())
        return backtracker_for(program, tuple(sizes.items()))(every)

    def bind(self, /, **arrays: ArrayLike) -> Kernel:
        """Fix some tensors, and return a kernel of the others.

        The arrays are copied. Work that depends on them alone is done at the first call with each
        shape, and kept.
        """
        self.check(**arrays)
        return Kernel(self._options, self._bound | self._copies(arrays), self._programs)

    @staticmethod
    def _copies(arrays: Mapping[str, Any]) -> dict[str, np.ndarray]:
        return {name: copy_of(as_operand(value, name)) for name, value in arrays.items()}

    def check(self, /, **arrays: ArrayLike) -> None:
        """Raise the error that a call would for these arrays' names, shapes or symmetry."""
        network = self._request.network
        checks.checked_bound(network, arrays)
        given = {name: as_operand(value, name) for name, value in arrays.items()}
        sizes_from(network, self._bound | given, self._request.sizes)
        if semiring := self._options.setting.semiring:
            semiring_dtype(semiring, common_dtype(given.values()))
            check_no_nan(given.values(), given, semiring)
        for name, array in given.items():
            if self._options.check_symmetry and network.tensors[name].groups:
                check_symmetric(
                    network.tensors[name], array, limit=self._options.target.memory_limit
                )

    @property
    def network(self) -> Network | Formula:
        """The network or formula that the kernel contracts."""
        return self._request.network

    @property
    def plan(self) -> Plan:
        """The plan of the latest call or, before any, of the sizes that were given."""
        latest = self._latest_call()
        return latest.plan if latest else plan_of(self._usual_program())

    @property
    def source(self) -> str:
        """The module of the latest call. It defines ``contract``.

        It needs only its back end, and so has no machine code. It is right for arrays of any sizes,
        and fastest at those for which it was planned.
        """
        if latest := self._latest_call():
            return latest.program.source
        sizes = self._known_sizes()
        if len(sizes) == len(self.network.size_names):
            return self._usual_program().source
        shown = set(self.network.size_names).difference(sizes_of_no_tensor(self.network))
        sizes = dict.fromkeys(shown, NOMINAL_SIZE) | sizes
        request = replace(self._request_at(sizes), pack=False, thrifty=False)
        anywhere = Target(checked_limit(float("inf")))
        return program_for(request, self._usual_dtype(), anywhere, self._usual_setting()).source

    def _latest_call(self) -> Ready | None:
        return self._latest

    def _known_sizes(self) -> dict[str, int]:
        return sizes_from(self.network, self._bound, self._request.sizes)

    def _usual_dtype(self) -> np.dtype:
        return common_dtype(self._bound.values()) if self._bound else self._options.dtype

    def _usual_setting(self) -> Setting:
        return self._options.setting

    def _usual_program(self) -> Program:
        return self._program(self._known_sizes(), self._usual_dtype())

    def _request_at(self, sizes: Mapping[str, int]) -> Request:
        request = replace(self._request, sizes=sizes, bound=frozenset(self._bound))
        return request.with_nonzeros(nonzeros_of(self._bound))

    def _program(self, sizes: Mapping[str, int], dtype: np.dtype) -> Program:
        target = self._options.target
        return program_for(self._request_at(sizes), dtype, target, self._usual_setting())

    def _prepared(self, given: Sequence[Any]) -> Ready:
        key = tuple(map(_facts_of, given))
        if (ready := self._ready.get(key)) is None:
            arrays = self._bound | dict(
                zip(self._names, map(as_operand, given, self._names), strict=True)
            )
            dtype, setting = common_dtype(arrays.values()), self._options.setting.on(arrays)
            warn_of_stars(self.network, dtype)
            program, sizes = self._program_of(arrays, dtype, setting, frozenset(self._bound))
            program.check_factors(sizes, program.dtype)
            program.warn_of_cancellation()
            run = program.running.start(self._bound, self._options.target.client)
            if setting.semiring:
                run = refusing_nan(run, self._names, setting.semiring)
            ready = self._ready.keep(key, Ready(program, sizes, run))
        return ready

    def _program_of(
        self, arrays: Mapping[str, Any], dtype: np.dtype, setting: Setting, bound: frozenset[str]
    ) -> tuple[Program, dict[str, int]]:
        shapes = [(name, *array.shape) for name, array in arrays.items()]
        # Symbolic lengths are compared in each call, which is how a graph learns that they agree.
        is_symbolic = any(type(length) is not int for _, *shape in shapes for length in shape)
        nonzeros = nonzeros_of(arrays)
        key = None if is_symbolic else (bound, dtype, setting, *shapes, *nonzeros.items())
        if (found := self._programs.get(key)) is None:
            sizes = sizes_from(self.network, arrays, self._request.sizes)
            request = replace(self._request, bound=bound).with_nonzeros(nonzeros)
            inferred = {name: size for name, size in sizes.items() if name not in request.sizes}
            found = program_near(request, inferred, dtype, self._options.target, setting), sizes
            if key is not None:
                self._programs.keep(key, found)
        return found

    def _in_order(self, arrays: Sequence[Any], named: Mapping[str, Any]) -> list[Any]:
        rest = self._names[len(arrays) :]
        if len(arrays) + len(named) == len(self._names):
            try:
                return [*arrays, *[named[name] for name in rest]]
            except KeyError:
                pass
        checks.checked_bound(self.network, named)
        if named.keys() <= set(rest) and len(arrays) <= len(self._names):
            named = {
                **self._stand_ins(dict(zip(self._names, arrays, strict=False)) | dict(named)),
                **named,
            }
            if named.keys() == set(rest):
                return [*arrays, *[named[name] for name in rest]]
        faults = [f"{name} is missing" for name in rest if name not in named]
        faults += [f"{name} is already given" for name in named if name not in rest]
        raise TnetError(
            f"The kernel takes {counted(len(self._names), 'array')} ({', '.join(self._names)}), "
            f"but {', '.join(faults) or f'{len(arrays)} came'}."
        )

    def _warn_of_order(self) -> None:
        names = ", ".join(self._names)
        warnings.warn(
            f"This kernel takes its arrays in the order of their first use ({names}), which is not "
            f"that of their declarations. Pass them by name, as in kernel({self._names[0]}=...), "
            "or declare them in that order.",
            stacklevel=3,
        )

    def _stand_ins(self, given: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Return arrays for the tensors that are left out and that no equation uses."""
        net = Formula.of(self.network)
        unused = set(self._names).difference(given, *(equation.uses for equation in net.equations))
        arrays = {
            n: v if hasattr(v, "shape") else as_operand(v, n) for n, v in given.items() if unused
        }
        sizes: dict[Any, int] = sizes_from(net, self._bound | arrays, self._request.sizes)
        shapes: dict[str, Any] = {
            name: [sizes.get(s, s) for s in net.tensors[name].shape] for name in unused
        }
        known = {name: shape for name, shape in shapes.items() if str not in map(type, shape)}
        return {name: np.broadcast_to(False, shape) for name, shape in known.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        # Generated functions cannot be pickled, and the next call makes them again.
        return Kernel, (self._options, self._bound)

    def __repr__(self) -> str:
        return f"<tnet kernel {self.network.name}({', '.join(self._names)})>"


def _facts_of(array: Any) -> tuple[Any, ...]:
    """Return all that a program depends on. A small array is copied, so its strides are not."""
    if isinstance(array, Sparse):
        return array.shape, array.dtype, rounded_count(array)
    return (array.shape, array.dtype, array.strides)[: 2 + (array.size > SMALL)]


def _agreeing(names: Sequence[str], declared: Sequence[str]) -> float:
    """Return how many of the first arguments have the same places in the declarations."""
    used, known = set(names), set(declared)
    written = (name for name in declared if name in used)
    places = (p for p, name in enumerate(names) if name in known and name != next(written))
    return next(places, math.inf)


def warn_of_stars(net: Network | Formula, dtype: np.dtype) -> None:
    """Warn if a star in the text may have been meant to conjugate complex arrays."""
    if net.starred and dtype.kind == "c":
        name = net.starred[0]
        warnings.warn(
            f"The star after {name}[...] is a product, and conjugates nothing. For the complex "
            f"conjugate write conj({name})[...]; for a product, put a space before the star.",
            stacklevel=4,
        )
