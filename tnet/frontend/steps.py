"""A plan's steps, as users see them."""

from dataclasses import dataclass
from typing import NamedTuple

from tnet.network.polynomial import Polynomial
from tnet.planner.objective import Objective
from tnet.planner.order import Contraction, Operand, Order, spelled
from tnet.planner.request import Request
from tnet.planner.symmetry import Symmetry
from tnet.planner.wiring import Wiring, bits


class GemmShape(NamedTuple):
    """`batch` products of an (m, k) by a (k, n) matrix."""

    batch: int | Polynomial
    m: int | Polynomial
    k: int | Polynomial
    n: int | Polynomial


@dataclass(frozen=True)
class Step:
    """One product, or the sums and diagonals within one tensor.

    Attributes
    ----------
    result : str
    operands : tuple of str
        In index notation. Braces mark symmetric indices that are packed into one axis.
    nodes : tuple of int
        The nodes of the network that the result stands for.
    shape : GemmShape
        (batch, m, k, n), in numbers as far as the sizes are known.
    symbolic_shape : GemmShape
        The same in size names.
    cost, memory : Polynomial
        The multiplications, and the entries of the result.
    multiplications : int or None
        `cost` as a number, if the sizes are known.
    exponent : float or None
        The growth exponent under the plan's cost model, if the plan has a scaling.
    symmetry : tuple of tuples of str
        The groups of indices in which the result is symmetric.
    once : bool
        Whether the step depends on bound tensors alone.
    """

    result: str
    operands: tuple[str, ...]
    nodes: tuple[int, ...]
    shape: GemmShape
    symbolic_shape: GemmShape
    cost: Polynomial
    memory: Polynomial
    multiplications: int | None
    exponent: float | None
    symmetry: tuple[tuple[str, ...], ...]
    once: bool


def steps_of(order: Order) -> tuple[Step, ...]:
    """Return one step per contraction."""
    request = order.request
    symmetry = Symmetry(Wiring(request.network))
    names = _result_names(order)

    def written(operand: Operand) -> str:
        name = operand.source if isinstance(operand.source, str) else names[operand.source]
        return f"{name}[{spelled(operand.final_axes)}]"

    steps = []
    for name, contraction in zip(names, order.contractions, strict=True):
        shape = [request.polynomial(side) for side in contraction.sides]
        cost = sum(map(request.polynomial, contraction.work), Polynomial())
        steps.append(
            Step(
                result=f"{name}[{spelled(contraction.axes)}]",
                operands=tuple(map(written, contraction.operands)),
                nodes=tuple(bits(contraction.nodes)),
                shape=GemmShape(*(_evaluated(side, request) for side in shape)),
                symbolic_shape=GemmShape(*shape),
                cost=cost,
                memory=request.polynomial(contraction.axes),
                multiplications=cost(**request.sizes) if request.concrete else None,
                exponent=_exponent(request, contraction, shape, cost),
                symmetry=symmetry.groups(contraction.nodes),
                once=order.is_hoisted(contraction),
            )
        )
    return tuple(steps)


def held_entries(order: Order) -> Polynomial:
    """Return the most entries that the results of the steps take at one time."""
    request = order.request
    last_read = {
        operand.source: place
        for place, contraction in enumerate(order.contractions)
        for operand in contraction.operands
    }
    sizes = [request.polynomial(contraction.axes) for contraction in order.contractions]
    held = [request.polynomial((index,) for index in request.network.output)]
    alive: list[int] = []
    for place in range(len(sizes)):
        alive = [earlier for earlier in alive if last_read[earlier] >= place] + [place]
        held.append(sum((sizes[number] for number in alive), Polynomial()))
    values = Objective(request).values
    return max(held, key=lambda entries: entries(**values))


def _result_names(order: Order) -> list[str]:
    network, prefix = order.request.network, "t"
    while any(name.removeprefix(prefix).isdigit() for name in (*network.tensors, network.name)):
        prefix += "t"
    names = [f"{prefix}{number}" for number in range(1, len(order.contractions))]
    return [*names, network.name][: len(order.contractions)]


def _evaluated(side: Polynomial, request: Request) -> int | Polynomial:
    return side(**request.sizes) if side.names <= request.sizes.keys() else side


def _exponent(
    request: Request, contraction: Contraction, shape: list[Polynomial], cost: Polynomial
) -> float | None:
    if not request.scaling:
        return None
    if request.omega is None or len(contraction.operands) == 1:
        return cost.degree(request.scaling)
    return request.omega.exponent(*(side.degree(request.scaling) for side in shape))
