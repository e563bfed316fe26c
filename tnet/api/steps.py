"""A plan's steps, as users see them."""

from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from tnet.network.groups import sign_of
from tnet.network.polynomial import Polynomial
from tnet.planner.objective import stand_in_sizes
from tnet.planner.order import Addition, Contraction, Operand, Order, spelled, spelled_sum
from tnet.planner.repack import axes_of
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
    """One product, the sums and diagonals within one tensor, or one term added to a sum.

    Attributes
    ----------
    result : str
    operands : tuple of str
        In index notation. Braces mark symmetric indices that are packed into one axis.
    text : str
        The right side: the operands, with any sign and coefficient.
    nodes : tuple of int
        The nodes of the network, or of the formula's term, that the result stands for.
    shape : GemmShape
        (batch, m, k, n), in numbers as far as the sizes are known.
    symbolic_shape : GemmShape
        The same in size names.
    cost, memory : Polynomial
        The multiplications, and the entries of the result.
    multiplications : int or None
        `cost` as a number, if the sizes are known. With sparse operands, the number that is
        expected from their nonzeros; the shapes and polynomials are still those of dense arrays.
    exponent : float or None
        The growth exponent under the plan's cost model, if the plan has a scaling.
    symmetry, antisymmetry : tuple of tuples of str
        The groups of indices in which the result is symmetric, and antisymmetric.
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
    text: str = ""
    antisymmetry: tuple[tuple[str, ...], ...] = ()


def steps_of(order: Order) -> tuple[Step, ...]:
    """Return one step per contraction."""
    request = order.request
    symmetries = [Symmetry(Wiring(part.network)) for part in order.parts]
    names = _result_names(order)

    def written(operand: Operand) -> str:
        name = operand.source if isinstance(operand.source, str) else names[operand.source]
        return f"{name}[{spelled(operand.final_axes)}]"

    steps = []
    for name, contraction in zip(names, order.contractions, strict=True):
        shape = [request.polynomial(side) for side in contraction.sides]
        cost = sum(map(request.polynomial, contraction.work), Polynomial())
        operands, adds = (
            tuple(map(written, contraction.operands)),
            isinstance(contraction, Addition),
        )
        groups = () if adds else symmetries[contraction.part].groups(contraction.nodes)
        steps.append(
            Step(
                result=f"{name}[{spelled(contraction.axes)}]",
                operands=operands,
                nodes=tuple(bits(contraction.nodes)),
                shape=GemmShape(*(_evaluated(side, request) for side in shape)),
                symbolic_shape=GemmShape(*shape),
                cost=cost,
                memory=request.polynomial(contraction.axes),
                multiplications=cost(**request.sizes) if request.concrete else None,
                exponent=_exponent(request, contraction, shape, cost),
                symmetry=tuple(group for group in groups if sign_of(group) > 0),
                antisymmetry=tuple(tuple(group) for group in groups if sign_of(group) < 0),
                once=contraction.once,
                text=spelled_sum(contraction, operands)
                if isinstance(contraction, Addition)
                else " ".join(operands),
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
    last_read |= {result.operand.source: len(order.contractions) for result in order.results}
    sizes = [request.polynomial(contraction.axes) for contraction in order.contractions]
    returned = (axes_of(chain(*result.axes), ()) for result in order.results)
    held = [sum(map(request.polynomial, returned), Polynomial())]
    alive: list[int] = []
    for place, step in enumerate(order.contractions):
        reused = step.operands[0].source if isinstance(step, Addition) and step.operands else None
        alive = [e for e in alive if last_read[e] >= place + (e == reused)] + [place]
        held.append(sum((sizes[number] for number in alive), Polynomial()))
    values = {**request.sizes, **stand_in_sizes(request)}
    return max(held, key=lambda entries: entries(**values))


def _result_names(order: Order) -> list[str]:
    taken, prefix = (*order.request.network.tensors, *order.names.values()), "t"
    while any(name.removeprefix(prefix).isdigit() for name in taken):
        prefix += "t"
    return [order.names.get(n, f"{prefix}{n + 1}") for n in range(len(order.contractions))]


def _evaluated(side: Polynomial, request: Request) -> int | Polynomial:
    return side(**request.sizes) if side.names <= request.sizes.keys() else side


def _exponent(
    request: Request, contraction: Contraction, shape: list[Polynomial], cost: Polynomial
) -> float | None:
    if not request.scaling:
        return None
    if request.omega is None or len(contraction.operands) == 1 or isinstance(contraction, Addition):
        return cost.degree(request.scaling)
    return request.omega.exponent(*(side.degree(request.scaling) for side in shape))
