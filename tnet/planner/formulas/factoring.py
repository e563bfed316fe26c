"""Taking a common factor out of terms: A B + A C becomes A S, with the definition S = B + C."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace

from tnet.network.coefficient import ONE
from tnet.network.formula import Equation, Term
from tnet.network.graph import Node, fresh_name
from tnet.network.simplify import defined_tensor, inlined, tidied


def factorings(
    equation: Equation, taken: Collection[str], kept: str | None
) -> Iterator[tuple[Equation, Equation]]:
    """Yield a new definition with the equation that uses it. The tensor `kept` is no factor.

    Each node that terms share is offered, and then ever more of what those terms have in common.
    """
    name = fresh_name(f"{equation.name}_sum", taken)
    for uses in _common_nodes(equation, kept):
        inner, outer = _factored(equation, uses, name)
        yield inner, outer
        while deeper := [u for u in _common_nodes(inner, kept) if len(u) == len(inner.terms)]:
            other = fresh_name("rest", [*taken, name])
            rest, middle = _factored(inner, deeper[0], other)
            if (merged := inlined(outer, middle)) is None:
                break
            inner = replace(rest, name=name)
            outer = merged.reading({other: defined_tensor(inner)})
            yield inner, outer


def _common_nodes(equation: Equation, kept: str | None) -> list[dict[int, Node]]:
    """Return, for each way that a node is wired into several terms, that node in each of them."""
    found: dict[Hashable, dict[int, Node]] = {}
    for number, term in enumerate(equation.terms if len(equation.terms) > 1 else ()):
        for place, node in enumerate(
            term.nodes if len(term.nodes) > 1 and not term.has_delta else ()
        ):
            elsewhere = {
                i for p, other in enumerate(term.nodes) if p != place for i in other.indices
            }
            node = _sorted(node, equation.output)
            legs = tuple(
                (
                    index if index in equation.output else node.indices.index(index),
                    index in elsewhere,
                )
                for index in node.indices
            )
            if node.tensor.name != kept:
                found.setdefault((node.label, legs, term.averaged), {}).setdefault(number, node)
    return sorted((uses for uses in found.values() if len(uses) > 1), key=len, reverse=True)


def _sorted(node: Node, output: Sequence[str]) -> Node:
    """Put the free indices first on a node's symmetric legs, so that equal nodes look alike."""
    indices = list(node.indices)
    for group in node.tensor.symmetric:
        ranked = sorted((indices[a] for a in group), key=lambda i: [*output, i].index(i))
        for axis, index in zip(group, ranked, strict=True):
            indices[axis] = index
    return replace(node, indices=tuple(indices))


def _factored(equation: Equation, uses: dict[int, Node], name: str) -> tuple[Equation, Equation]:
    rests, boundaries = [], []
    for number, node in uses.items():
        nodes = list(equation.terms[number].nodes)
        del nodes[[_sorted(each, equation.output) for each in nodes].index(node)]
        rests.append(rest := Term(equation.terms[number].coefficient, tuple(nodes)))
        legs = dict.fromkeys([*equation.output, *node.indices])
        boundaries.append(tuple(index for index in legs if index in rest.index_sizes))
    first, output = min(uses), boundaries[0]
    shape = tuple(rests[0].index_sizes[index] for index in output)
    terms = tuple(rest.onto(own, output) for rest, own in zip(rests, boundaries, strict=True))
    inner = tidied(Equation(name, output, shape, terms))
    nodes_left = uses[first], Node(defined_tensor(inner), output)
    others = (term for number, term in enumerate(equation.terms) if number not in uses)
    joint = Term(ONE, nodes_left, equation.terms[first].averaged)
    return inner, replace(equation, terms=(joint, *others))
