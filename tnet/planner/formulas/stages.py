"""Equations in the form in which they are computed: one packing each, and no `conj` on a node."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from tnet.network.coefficient import ONE
from tnet.network.formula import Equation, Term
from tnet.network.graph import Node, fresh_name
from tnet.network.groups import is_within, mapped
from tnet.network.simplify import Equations, defined_tensor, expanded, tidied
from tnet.network.tensor import Tensor, tensor_with
from tnet.planner.packing import LONGEST_GROUP
from tnet.planner.request import Groups, Request


@dataclass(frozen=True)
class Stage:
    """An equation whose terms are all symmetrised over `packed`, and added up in that packing.

    With `conjugates`, it has one term of one node, and is its conjugate.
    """

    equation: Equation
    packed: Groups = ()
    conjugates: bool = False


def stages_of(equations: Equations, request: Request) -> Iterator[Stage]:
    """Yield the stages of tidy equations."""
    taken = {*request.network.tensors, *(equation.name for equation in equations)}
    conjugates: dict[str, Tensor] = {}

    def fresh(wanted: str) -> str:
        taken.add(name := fresh_name(wanted, taken))
        return name

    def plain(node: Node) -> Node:
        return Node(conjugates[node.tensor.name], node.indices) if node.conjugated else node

    for equation in equations:
        for tensor in (n.tensor for term in equation.terms for n in term.nodes if n.conjugated):
            if tensor.name not in conjugates:
                name, legs = (
                    fresh(f"conj_{tensor.name}"),
                    tuple(f"i{a}" for a in range(len(tensor.shape))),
                )
                conjugates[tensor.name] = tensor_with(name, tensor.shape, tensor.groups)
                itself = Term(ONE, (Node(tensor, legs),))
                yield Stage(Equation(name, legs, tensor.shape, (itself,)), conjugates=True)
        terms = tuple(replace(t, nodes=tuple(map(plain, t.nodes))) for t in equation.terms)
        wanted = request.packed_output if equation is equations[-1] else ()
        wanted = wanted or _common_packing(equation)
        buckets = _by_packing(replace(equation, terms=terms), wanted)
        packed = wanted or (next(iter(buckets)) if len(buckets) == 1 else ())
        own = buckets.pop(packed, [])
        for groups, others in buckets.items():
            part = replace(equation, name=fresh(f"{equation.name}_part"), terms=tuple(others))
            yield Stage(part, groups)
            places = [mapped(group, part.output.index) for group in groups]
            own.append(Term(ONE, (Node(tensor_with(part.name, part.shape, places), part.output),)))
        yield Stage(replace(equation, terms=tuple(own)), packed)


def _common_packing(equation: Equation) -> Groups:
    """Return groups of the whole sum's symmetry that serve for the means of all its terms."""
    means = {term.averaged for term in equation.terms}
    if len(means) < 2 or any(term.has_delta for term in equation.terms):
        return ()
    own = defined_tensor(equation).groups
    groups = tuple(mapped(g, equation.output.__getitem__) for g in own if len(g) <= LONGEST_GROUP)
    return groups if all(is_within(group, groups) for mean in means for group in mean) else ()


def _by_packing(equation: Equation, wanted: Groups) -> dict[Groups, list[Term]]:
    """Sort terms by the packing in which they can be computed; `wanted` wherever that serves."""
    # A delta is added along a diagonal, which a packed array does not have.
    terms = [
        p for t in equation.terms for p in (expanded(t, equation.output) if t.has_delta else [t])
    ]
    if any(term.has_delta and term.averaged for term in equation.terms):
        terms = list(tidied(replace(equation, terms=tuple(terms))).terms)
    buckets: dict[Groups, list[Term]] = {}
    for term in terms:
        within = all(is_within(group, wanted) for group in term.averaged)
        groups = wanted if wanted and within and not term.has_delta else term.averaged
        buckets.setdefault(groups, []).append(term)
    return buckets
