"""A network's flattening as a SciPy linear operator."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from tnet.api.compiling import checked_client
from tnet.api.coordinates import Coordinates
from tnet.api.half_matrix import HalfMatrix
from tnet.api.kernels import Kernel, Options
from tnet.api.plans import Plan, plan_of
from tnet.api.spectators import Part, SumOfParts, block_width, cores
from tnet.api.subsets import SIGNS, SubsetCoordinates
from tnet.backends.conversion import as_array
from tnet.backends.numpy.sparse import Sparse, as_sparse
from tnet.compiler import library_timing, memory, timing
from tnet.compiler.limits import limit_for
from tnet.compiler.setting import Setting, checked_native
from tnet.errors import MemoryLimitError, TnetError, suggestion
from tnet.network.arithmetic import transposed
from tnet.network.formula import Formula, check_expression
from tnet.network.graph import Network, vector_block
from tnet.planner.find import find_order
from tnet.planner.packing import LONGEST_GROUP
from tnet.planner.request import Groups, Request, checked_budget, checked_count, checked_sizes
from tnet.planner.symmetry import Symmetry
from tnet.planner.wiring import Wiring
from tnet.runtime.arrays import common_dtype, sizes_from
from tnet.runtime.programs import Program, Target, program_for
from tnet.runtime.sparse_arrays import nonzeros_of

_FEWEST_HALVED = 2**21  # entries; a matrix that stays in cache is applied faster in one piece
_ENTRIES_PER_NONZERO = 6  # of a sparse matrix while it is built: its values, and its indices


@dataclass(frozen=True)
class _Use:
    """How an operator will be used, and where it may run."""

    sizes: Mapping[str, int]
    symmetric: bool | str
    applications: int
    vectors: int
    budget: float
    target: Target
    native: bool | None


class Operator(LinearOperator):
    """A network's flattening as a `scipy.sparse.linalg.LinearOperator`. Made by `operator`.

    Attributes
    ----------
    stored : bool
        Whether the matrix is held, as against applied through the network each time.
    plan : Plan
        The plan that built the matrix, or the one that applies it. On subsets, that of the
        costliest terms, less the deltas that only lead from the rows to the columns.
    """

    def __init__(
        self,
        net: Network | Formula,
        arrays: Mapping[str, np.ndarray],
        use: _Use,
        store: bool | None,
    ) -> None:
        self._net, self._arrays, self._use = net, arrays, use
        self._sizes = sizes_from(net, arrays, use.sizes)
        Request(net, self._sizes).check_complete()
        shape = tuple(self._sizes[s] if isinstance(s, str) else s for s in net.shape)
        self._rows, self._columns = (
            SubsetCoordinates(shape[side], net.shape[side], SIGNS[use.symmetric])
            if isinstance(use.symmetric, str)
            else Coordinates(shape[side], use.symmetric)
            for side in (slice(net.split), slice(net.split, None))
        )
        super().__init__(common_dtype(arrays.values()), (self._rows.size, self._columns.size))
        self._matrix: np.ndarray | HalfMatrix | SumOfParts | None = None
        if isinstance(use.symmetric, str):
            whole = SumOfParts(self._parts(store))
            plans = (part.core.plan for part in whole.parts)
            self.plan: Plan = max(plans, key=lambda plan: plan.multiplications)
            self.stored = bool(store)
            self._matrix = whole @ np.eye(self.shape[1], dtype=self.dtype) if store else whole
            return
        program = self._choose(store)
        self.plan = plan_of(program)
        self.stored = self.plan.network == net
        if self.stored:
            program.warn_of_cancellation()
            entries = program.start({})(*(arrays[name] for name in net.tensors))
            halved = isinstance(entries, list)
            self._matrix = HalfMatrix(entries) if halved else entries.reshape(self.shape)

    def pack(self, tensors: ArrayLike) -> np.ndarray:
        """Turn tensors of shape ``(*columns, ...)`` into vectors that the operator takes.

        On symmetric or antisymmetric tensors, or on subsets, this is the orthogonal projection.
        """
        return self._columns.pack(as_array(tensors, "tensors"))

    def unpack(self, vectors: ArrayLike) -> np.ndarray:
        """Turn vectors that the operator gives into tensors of shape ``(*rows, ...)``."""
        return self._rows.unpack(as_array(vectors, "vectors"))

    def _parts(self, store: bool | None) -> list[Part]:
        """Return an operator on subsets as plain ones, each on the legs that are no spectators."""
        use, rows, columns = self._use, self._rows, self._columns
        assert isinstance(rows, SubsetCoordinates) and isinstance(columns, SubsetCoordinates)
        found = cores(self._net, rows, columns)
        held = sum(side.nonzeros(c.spectators) for c in found for side in (rows, columns))
        beside = _ENTRIES_PER_NONZERO * held + bool(store) * self.shape[1] * sum(self.shape)
        opened = [[math.prod(s.opened_size(c.spectators)) for s in (rows, columns)] for c in found]
        needed = (beside + max(map(sum, opened))) * self.dtype.itemsize
        if needed > (use.target.memory_limit or memory.default_limit()):
            raise self._refusal(needed, 0, "pass store=False" if store else "use fewer legs")
        parts, target, real = [], self._target(beside), np.finfo(self.dtype).dtype
        for (formula, spectators), entries in zip(found, opened, strict=True):
            width = min(self.shape[1] if store else use.vectors, block_width(max(entries)))
            vectors = max(1, width * rows.opened_size(spectators)[1])
            own = replace(use, sizes=self._sizes, symmetric=False, vectors=vectors, target=target)
            core = Operator(formula, self._arrays, own, None if store else store)
            left, right = (side.opening(spectators).astype(real) for side in (rows, columns))
            parts.append(Part(left, core, right))
        return parts

    def _choose(self, store: bool | None) -> Program:
        """Return the program that builds the matrix or the one that applies it: the faster."""
        use = self._use
        if store:
            return self._building_program()
        building = None
        if store is None and use.target.client is None:
            with suppress(MemoryLimitError):
                building = self._building_program()
        # A matrix on symmetric tensors is not worth having if the full one is formed on the way.
        if building is None or (self._rows.packed and self._forms_full_matrix(building)):
            return self._applying_program()
        stored_ticks = timing.total_ticks(building.schedule)
        stored_ticks += library_timing.matmul_ticks(
            use.applications, self._rows.size, self._columns.size, use.vectors
        )
        # A multiplication takes a tick at the least, so the order alone may settle it.
        order = find_order(self._apply._request_at(self._applying_sizes))
        if stored_ticks < Plan(order, self.dtype).total_multiplications:
            return building
        try:
            applying = self._applying_program()
        except MemoryLimitError:
            return building
        return building if stored_ticks < timing.total_ticks(applying.schedule) else applying

    def _forms_full_matrix(self, program: Program) -> bool:
        full = math.prod(self._rows.shape + self._columns.shape)
        return max(map(program.schedule.entries, program.schedule.ops)) >= full

    def _packed(self, *sides: tuple[str, ...]) -> Groups:
        indices = self._net.index_sizes if isinstance(self._net, Network) else self._net.output
        groups = [tuple(i for i in indices if i in side) for side in sides if len(side) > 1]
        return tuple(groups) if self._use.symmetric else ()

    def _target(self, beside: int) -> Target:
        """Return the target, with room left for `beside` entries that no kernel counts."""
        limit = self._use.target.memory_limit or memory.default_limit()
        return replace(self._use.target, memory_limit=max(1, limit - beside * self.dtype.itemsize))

    def _refusal(self, needed: int, beside: int, mend: str) -> MemoryLimitError:
        needed += beside * self.dtype.itemsize
        return MemoryLimitError(
            f"The operator needs {needed:,} bytes ({memory.format_bytes(needed)}), which is over "
            f"the memory limit. Raise the limit, or {mend}.",
            needed,
        )

    def _building_program(self) -> Program:
        net, use = self._net, self._use
        packed = self._packed(net.rows, net.columns)
        # Unless each side is one axis, reading the result as a matrix may take a copy.
        copied = len(net.output) - sum(len(group) - 1 for group in packed) > 2
        beside = 2 * use.vectors * sum(self.shape) + copied * math.prod(self.shape)
        target = replace(self._target(beside), client=None)
        mirrored = len(packed) == 2 and self._is_worth_halving()
        request = Request(
            net, self._sizes, timed=True, budget=use.budget, packed_output=packed, mirrored=mirrored
        )
        request = request.with_nonzeros(nonzeros_of(self._arrays))
        matrix = math.prod(self.shape) * self.dtype.itemsize // (1 + mirrored)
        try:
            if matrix <= (target.memory_limit or 0):
                return program_for(request, self.dtype, target, Setting(native=use.native, calls=1))
        except MemoryLimitError as error:
            raise self._refusal(error.needed, beside, "pass store=False") from None
        # No search is needed to refuse this, and the room of the fastest build is sure to do.
        unlimited = Plan(find_order(request), self.dtype).peak_bytes
        raise self._refusal(limit_for(unlimited), beside, "pass store=False")

    def _is_worth_halving(self) -> bool:
        net = self._net
        if not isinstance(net, Network) or math.prod(self.shape) <= _FEWEST_HALVED:
            return False
        return Symmetry(Wiring(net)).is_mirrored(net.rows, net.columns)

    @cached_property
    def _apply(self) -> Kernel:
        net, use = self._net, self._use
        applied = net.applied(symmetric=bool(use.symmetric))
        request = Request(
            applied,
            use.sizes,
            timed=True,
            calls=use.applications,
            budget=use.budget,
            packed_output=self._packed(net.rows),
            never_last=list(applied.tensors)[-1],
        )
        setting = Setting(native=use.native, calls=use.applications)
        options = Options(
            request, self._target(self._beside_applying), setting, check_symmetry=False
        )
        return Kernel(options, self._arrays)

    @property
    def _beside_applying(self) -> int:
        return self._use.vectors * (math.prod(self._columns.shape) + sum(self.shape))

    @property
    def _applying_sizes(self) -> dict[str, int]:
        return {**self._sizes, str(self._apply.network.shape[-1]): self._use.vectors}

    def _applying_program(self) -> Program:
        with self._applying():
            return self._apply._program(self._applying_sizes, self.dtype)

    @contextmanager
    def _applying(self) -> Iterator[None]:
        try:
            yield
        except MemoryLimitError as error:
            mend = "apply fewer vectors at once"
            raise self._refusal(error.needed, self._beside_applying, mend) from None

    def _matmat(self, vectors: np.ndarray) -> np.ndarray:
        vectors = np.asarray(vectors, np.result_type(vectors, self.dtype))
        if self._matrix is not None:
            return self._rows.weighted(self._matrix @ self._columns.weighted(vectors))
        with self._applying():
            product = self._apply(self._columns.unpack(vectors))
        return self._rows.weighted(product.reshape(self.shape[0], vectors.shape[1]))

    def _rmatmat(self, vectors: np.ndarray) -> np.ndarray:
        if self._matrix is None:
            return self._transposed._matmat(vectors.conj()).conj()
        return self._columns.weighted(self._matrix.T @ self._rows.weighted(vectors.conj())).conj()

    def _rmatvec(self, vector: np.ndarray) -> np.ndarray:
        return self._rmatmat(vector.reshape(-1, 1))

    @cached_property
    def _transposed(self) -> Operator:
        return Operator(transposed(self._net), self._arrays, self._use, store=False)


def operator(
    net: Network | Formula,
    arrays: Mapping[str, ArrayLike],
    *,
    sizes: Mapping[str, int] | None = None,
    symmetric: bool | str = False,
    applications: int = 1,
    vectors: int = 1,
    store: bool | None = None,
    memory_limit: float | str | None = None,
    budget: float = 1.0,
    check_symmetry: bool = True,
    client: Any = None,
    native: bool | None = None,
) -> Operator:
    """Return the flattening of a network as a linear operator.

    Parameters
    ----------
    net : Network or Formula
        With a bar between its rows and columns.
    arrays : mapping from str to array_like
        One array per tensor. Any may be sparse, as for a `Kernel`.
    symmetric : bool, "antisymmetric" or "subsets"
        True restricts rows and columns to symmetric tensors. Vectors are then orthonormal
        coordinates, one per sorted index tuple; see `Operator.pack` and `Operator.unpack`. The
        other two have one per subset: for tensors that are antisymmetric, or symmetric and 0 where
        an index repeats, in the legs of each declared size.
    applications, vectors : int
        How often the operator will be applied, and to how many vectors at once. These steer the
        plan and bind nobody.
    store : bool, optional
        Build the matrix once, or never. By default, whichever is faster within the limit.
    sizes, memory_limit, budget, check_symmetry, client, native
        As in `compile`. With a client the matrix is not stored, unless `store` says so.

    Returns
    -------
    Operator

    Examples
    --------
    >>> import numpy as np, tnet
    >>> net = tnet.parse("tensor A[d, d]; M[a, b | i, j] = A[a, i] A[b, j]")
    >>> M = tnet.operator(net, {"A": 2 * np.eye(3)}, symmetric=True)
    >>> M.shape
    (6, 6)
    >>> np.allclose(M.unpack(M @ M.pack(np.eye(3))), 4 * np.eye(3))
    True
    """
    check_expression(net)
    vector_block(net, (), symmetric=False)  # refuses a network that has no flattening
    if isinstance(symmetric, str) and symmetric not in SIGNS:
        raise TnetError(
            f"Unknown value symmetric={symmetric!r}.{suggestion(symmetric, SIGNS)} "
            f"Use True, False, {' or '.join(map(repr, SIGNS))}."
        )
    if symmetric and not isinstance(symmetric, str):
        _check_symmetric_sides(net)
    if missing := [name for name in net.tensors if name not in arrays]:
        raise TnetError(f"No array for {', '.join(missing)}. Pass one per tensor, by name.")
    target = Target(memory.checked_limit(memory_limit), checked_client(client))
    given = (
        Kernel(Options(Request(net), target, check_symmetry=check_symmetry)).bind(**arrays)._bound
    )
    dtype = np.result_type(common_dtype(given.values()), np.float32)
    use = _Use(
        checked_sizes(net, sizes),
        symmetric,
        checked_count(applications, "applications"),
        checked_count(vectors, "vectors"),
        checked_budget(budget),
        target,
        checked_native(native),
    )
    for name, array in given.items():
        given[name] = (as_sparse if isinstance(array, Sparse) else np.asarray)(array, dtype)
    return Operator(net, given, use, store)


def _check_symmetric_sides(net: Network | Formula) -> None:
    for side in (net.rows, net.columns):
        if (
            len({net.shape[net.output.index(index)] for index in side}) > 1
            or len(side) > LONGEST_GROUP
        ):
            raise TnetError(
                f"Symmetric tensors need at most {LONGEST_GROUP} legs of one size, which "
                f"[{', '.join(side)}] are not. Pass symmetric=False, or move the bar."
            )
