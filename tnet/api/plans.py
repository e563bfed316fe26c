"""Plans: the order of contraction, and what it costs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from tnet.api import report
from tnet.api.plan_files import SavedPlan, read_plan, write_plan
from tnet.api.steps import Step, held_entries, steps_of
from tnet.compiler import library_timing, memory
from tnet.compiler.limits import within_limit
from tnet.compiler.lower import lower
from tnet.compiler.passes.slicing import slice_indices
from tnet.compiler.passes.staircase import climb_staircase
from tnet.compiler.pipeline import schedule_of
from tnet.compiler.schedule import Schedule
from tnet.compiler.setting import Setting
from tnet.errors import TnetError, suggestion
from tnet.files import PathLike
from tnet.network.formula import Formula, check_expression
from tnet.network.graph import Network
from tnet.network.polynomial import Polynomial
from tnet.planner import request as checks
from tnet.planner.find import find_order
from tnet.planner.omega import OmegaRows, OmegaTable
from tnet.planner.omega_tables import DEFAULT_TABLE
from tnet.planner.order import Order
from tnet.planner.request import Request
from tnet.planner.searches.foreign import ForeignOrder, Incidence, is_tree, order_of_tree
from tnet.planner.searches.given import checked_path, path_of_tree
from tnet.planner.wiring import Wiring
from tnet.runtime.arrays import can_pack, checked_dtype, computing_dtype
from tnet.runtime.programs import Program
from tnet.table import Table

_COSTS = ("multiplications", "time", "omega")


class Plan:
    """An order of contraction with its costs. Made by `plan`; print it, or compile it.

    Examples
    --------
    >>> import tnet
    >>> net = tnet.from_einsum("ij,jk,k->i", ("d", "d"), ("d", "d"), ("d",))
    >>> best = tnet.plan(net, sizes={"d": 10})
    >>> best.path, best.cost, best.multiplications, best.optimal
    ([(1, 2), (0, 1)], 2·d^2, 200, True)
    """

    def __init__(
        self,
        order: Order,
        dtype: np.dtype,
        memory_limit: int | None = None,
        schedule: Schedule | None = None,
    ) -> None:
        self._order, self._request = order, order.request
        self._dtype, self._memory_limit = dtype, memory_limit
        calls = self._request.calls if self._request.calls > 1 else None
        self._known_schedule, self._setting = schedule, Setting(calls=calls).for_dtype(dtype)
        self._itemsize = self._setting.itemsize(dtype)

    @property
    def network(self) -> Network | Formula:
        """The network or formula that was planned."""
        return self._request.network

    @property
    def path(self) -> list[tuple[int, ...]]:
        """The order in opt_einsum's format, over the nodes as written.

        For a formula it is the paths of its terms, as rewritten, one after the other.
        """
        return list(self._order.path)

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """The steps that run. A subnetwork that recurs has its steps once."""
        steps = steps_of(self._order)
        if not self._request.nonzeros:
            return steps
        counts = [0] * len(steps)
        for op in self._schedule.ops:
            counts[op.step] += library_timing.multiplications(self._schedule, op)
        return tuple(replace(s, multiplications=n) for s, n in zip(steps, counts, strict=True))

    @property
    def optimal(self) -> bool:
        """Whether it is proven that no order of pairwise products, taken as they stand, costs less.

        Sharing and packing can only lower the cost from there.
        """
        return self._order.optimal

    @cached_property
    def cost(self) -> Polynomial:
        """The multiplications of the steps, in terms of the size names."""
        return sum((step.cost for step in self.steps), Polynomial())

    @cached_property
    def memory(self) -> Polynomial:
        """The most entries that the steps' results take at one time, in terms of the size names."""
        return held_entries(self._order)

    @property
    def multiplications(self) -> int:
        """The multiplications of one call with nothing done beforehand. Needs sizes."""
        return self._multiplications(calls=1)

    @property
    def total_multiplications(self) -> int:
        """The multiplications of binding and of all the calls. Needs sizes."""
        return self._multiplications(self._request.calls)

    @property
    def peak_bytes(self) -> int:
        """The most memory that the kernel holds: result included, inputs not. Needs sizes."""
        self._need_sizes("peak_bytes")
        return memory.peak_bytes(self._schedule, self._itemsize)

    @property
    def exponent(self) -> float:
        """The growth exponent of the dearest step. Needs a scaling."""
        if not self._request.scaling:
            raise TnetError("The exponent needs a scaling. Plan with scaling={'d': 1, ...}.")
        return max((step.exponent or 0.0 for step in self.steps), default=0.0)

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as plain data, fit for JSON."""
        return report.as_dict(self)

    def save(self, path: PathLike) -> None:
        """Write the plan as JSON, for `load_plan`. The file is written whole or not at all."""
        write_plan(SavedPlan(self._order, self._dtype, self._memory_limit), path)

    def to_cotengra(self) -> Any:
        """Return the order of a network as a cotengra tree, with its sliced indices. Needs sizes.

        The tree has the subscripts of `Network.to_einsum`, and takes one array for each node.
        cotengra neither shares nor packs, and it slices an index into single values where the plan
        has longer blocks.

        Returns
        -------
        cotengra.ContractionTree

        Examples
        --------
        >>> import tnet
        >>> net = tnet.from_einsum("ij,jk,k->i", (9, 9), (9, 9), (9,))
        >>> tnet.plan(net).to_cotengra().contraction_cost()
        162
        """
        import cotengra

        incidence, request = self._foreign.incidence, self._request
        self._need_sizes("to_cotengra")
        # cotengra contracts only where each index is one character.
        *inputs, output = request.product.to_einsum()[0].replace("->", ",").split(",")
        letters = dict(zip(chain(*incidence.inputs), chain(*inputs), strict=True))
        lengths = {letter: request.extent((index,)) for index, letter in letters.items()}
        path = path_of_tree(self._order.parts[0].tree, Wiring(request.product).leaves)
        tree = cotengra.ContractionTree.from_path(inputs, output, lengths, path=path)
        levels = self._known_schedule.levels if self._known_schedule else ()
        sliced = request.slices or [level.axis for level in levels if len(level.axis) == 1]
        for index in dict.fromkeys(index for index, *_ in sliced):
            tree.remove_ind_(letters[index])
        return tree

    @cached_property
    def _foreign(self) -> ForeignOrder:
        """The order, for another request to follow."""
        if isinstance(net := self.network, Formula):
            raise TnetError(
                "This is the plan of a formula, and only that of one product has a single tree. "
                "Run it with tnet.compile(plan), or plan a network."
            )
        incidence = _incidence(net, self._request.sizes)
        return ForeignOrder("plan", incidence, self._order.path, self._request.slices)

    def _multiplications(self, calls: int) -> int:
        self._need_sizes("multiplications")
        # Layout changes no count, so the first schedule serves until there are blocks.
        schedule = self._known_schedule or climb_staircase(
            slice_indices(lower(self._order, self._setting)), self._order.symmetry
        )
        return sum(
            library_timing.multiplications(schedule, op) * (1 if op.hoisted else calls)
            for op in schedule.ops
        )

    def _need_sizes(self, what: str) -> None:
        if missing := [name for name in self.network.size_names if name not in self._request.sizes]:
            raise TnetError(
                f"{what} needs a value for {', '.join(missing)}. "
                f"Plan with sizes={{{missing[0]!r}: 32, ...}}, or read plan.cost and plan.memory."
            )

    @cached_property
    def _schedule(self) -> Schedule:
        return self._known_schedule or schedule_of(self._order, self._setting, self._itemsize)

    def __repr__(self) -> str:
        return str(report.as_table(self))

    def _repr_html_(self) -> str:
        return report.as_table(self)._repr_html_()


def plan_of(program: Program, sizes: Mapping[str, int] | None = None) -> Plan:
    """Return the plan that a program follows, priced at the sizes of a call."""
    schedule = program.schedule if sizes is None else program.schedule_at(sizes)
    if schedule is program.schedule:
        return Plan(program.order, program.dtype, program.limit, schedule)
    order = replace(program.order, request=schedule.request, optimal=False)
    return Plan(order, program.dtype, None, schedule)


def plan(
    net: Network | Formula,
    sizes: Mapping[str, int] | None = None,
    *,
    scaling: Mapping[str, float] | None = None,
    cost: str = "multiplications",
    omega: OmegaRows | None = None,
    path: Iterable[Sequence[int]] | Any = None,
    bound: Iterable[str] = (),
    calls: int = 1,
    memory_limit: float | str | None = None,
    dtype: DTypeLike = np.float64,
    budget: float = 1.0,
) -> Plan:
    """Find the cheapest order in which to contract a network, or to evaluate a formula.

    Parameters
    ----------
    net : Network or Formula
    sizes : mapping from str to int, optional
        The value of each size name.
    scaling : mapping from str to float, optional
        The growth exponent of each size name. The plan is then the cheapest in the limit. Names
        that are only in `sizes` are constants.
    cost : {"multiplications", "time", "omega"}
        Count multiplications; or those and the entries that are read and written, as kernels do;
        or exponents under fast matrix multiplication.
    omega : str or sequence of (k, bound), optional
        The bounds on ω(k): ``"le_gall_urrutia_2018"`` (default), ``"best_known_2025"``, or rows.
    path : sequence of tuples of int, cotengra.ContractionTree or Plan, optional
        For a network, an order to be priced instead of searching: a path in opt_einsum's format,
        or a tree or a plan with its sliced indices.
    bound : iterable of str
        The tensors that stay the same over all calls.
    calls : int
        How many calls will follow. The total over them is minimised.
    memory_limit : int or str, optional
        Bytes, or text such as ``"2GB"``. The plan runs in blocks to stay within it. Past 12
        nodes, the order is chosen together with the indices that are sliced.
    dtype : data-type
        The type of the arrays, for `Plan.peak_bytes` and the limit.
    budget : float
        The effort of the search past 12 nodes; 0 is greedy. It counts work, not time, so the plan
        is the same in every process.

    Returns
    -------
    Plan

    Examples
    --------
    >>> import tnet
    >>> square = tnet.from_einsum("ij,jk->ik", ("d", "d"), ("d", "d"))
    >>> tnet.plan(square, scaling={"d": 1}).exponent
    3.0
    >>> tnet.plan(square, scaling={"d": 1}, cost="omega").exponent
    2.372927
    """
    request = checked_request(net, sizes, scaling, cost, omega, path, budget)
    kind, limit = computing_dtype(net, checked_dtype(dtype)), memory.checked_limit(memory_limit)
    request = replace(
        request,
        bound=checks.checked_bound(net, bound),
        calls=checks.checked_count(calls, "calls"),
        pack=request.pack and can_pack(kind),
    )
    return _within(Plan(find_order(request), kind), limit)


def load_plan(path: PathLike) -> Plan:
    """Read a plan that `Plan.save` wrote. No order is searched for, here or when it is compiled.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    Plan
        With its network or formula, sizes, type and memory limit.

    Examples
    --------
    >>> import pathlib, tempfile, tnet
    >>> net = tnet.from_einsum("ij,jk,k->i", ("d", "d"), ("d", "d"), ("d",))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     tnet.plan(net, {"d": 10}).save(file := pathlib.Path(folder, "plan.json"))
    ...     tnet.load_plan(file).multiplications
    200
    """
    order, dtype, limit = read_plan(path)
    return _within(Plan(order, dtype), limit)


def _within(unlimited: Plan, limit: int | None) -> Plan:
    if limit is None:
        return unlimited
    unlimited._need_sizes("memory_limit")
    compiled = within_limit(unlimited._order, unlimited._setting, limit, unlimited._itemsize)
    return Plan(compiled.order, unlimited._dtype, limit, compiled.schedule)


def compare(*plans: Plan, **named: Plan) -> Table:
    """Set plans side by side.

    Parameters
    ----------
    *plans, **named : Plan
        Each makes a column, headed by its number or its keyword.

    Returns
    -------
    Table
        Print it, or let Jupyter display it.

    Examples
    --------
    >>> import tnet
    >>> net = tnet.from_einsum("ij,jk,k->i", ("d", "d"), ("d", "d"), ("d",))
    >>> best, mine = tnet.plan(net, {"d": 10}), tnet.plan(net, {"d": 10}, path=[(0, 1), (0, 1)])
    >>> tnet.compare(best=best, mine=mine).rows[2]
    ['cost', '2·d^2', 'd^3 + d^2']
    """
    columns = {f"plan {number}": p for number, p in enumerate(plans, start=1)} | named
    if not columns or not all(isinstance(column, Plan) for column in columns.values()):
        raise TnetError("compare takes one or more plans, as made by tnet.plan.")
    return report.side_by_side(columns)


def checked_request(
    net: Network | Formula,
    sizes: Mapping[str, int] | None,
    scaling: Mapping[str, float] | None,
    cost: str,
    omega: OmegaRows | None,
    path: Any,
    budget: float,
) -> Request:
    """Return the request for one call, from the arguments of `plan`."""
    check_expression(net)
    request = Request(
        net,
        sizes=checks.checked_sizes(net, sizes),
        scaling=checks.checked_scaling(net, scaling),
        omega=_omega_table(cost, omega),
        timed=cost == "time",
        budget=checks.checked_budget(budget),
    )
    if path is None:
        return request
    if isinstance(net, Formula):
        raise TnetError("A path orders one product, and this is a formula. Leave the path out.")
    if (foreign := foreign_order(path)) is None:
        return replace(request, path=checked_path(path, len(net.nodes)))
    return request.following(*foreign.for_equation(_incidence(net, request.sizes)))


def foreign_order(given: object) -> ForeignOrder | None:
    """Return the order of a plan or of a cotengra tree, and None for anything else."""
    if isinstance(given, Plan):
        return given._foreign
    return order_of_tree(given) if is_tree(given) else None


def _incidence(net: Network, sizes: Mapping[Any, int]) -> Incidence:
    lengths = {index: sizes.get(size, size) for index, size in net.index_sizes.items()}
    return Incidence.of((node.indices for node in net.nodes), net.output, lengths)


def _omega_table(cost: str, omega: OmegaRows | None) -> OmegaTable | None:
    if cost not in _COSTS:
        raise TnetError(
            f"Unknown cost {cost!r}.{suggestion(str(cost), _COSTS)} "
            "Use multiplications, time or omega."
        )
    if cost == "omega":
        return OmegaTable.of(DEFAULT_TABLE if omega is None else omega)
    if omega is not None:
        raise TnetError("An ω table is used only by the ω cost. Add cost='omega' (--cost omega).")
    return None
