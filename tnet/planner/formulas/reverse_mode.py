"""The gradient of large terms, by differentiating each step of their order.

A term of n nodes has n gradients of n - 1 nodes each. As steps it has n - 1 products, and each of
those has two gradients of two nodes, so the planner's work grows only as n.
"""

from collections.abc import Callable
from dataclasses import replace

from tnet.network.coefficient import ONE
from tnet.network.formula import Equation, Formula, Term
from tnet.network.gradient import Derivation
from tnet.network.graph import Network, Node
from tnet.network.simplify import absorbed
from tnet.network.tensor import Identity, tensor_with
from tnet.planner.catalogue import Catalogue
from tnet.planner.formulas.terms import TermPlanner
from tnet.planner.order import Operand
from tnet.planner.searches.by_size import QUICK_SEARCH


def step_by_step(derivation: Derivation, planner_of: Callable[[Network], TermPlanner]) -> Formula:
    """Return the gradient of a source whose large terms are defined one product at a time."""
    source, prefix = derivation.source, "step"
    names = [*source.tensors, *(equation.name for equation in source.equations)]
    while any(name.startswith(prefix) for name in names):
        prefix += "_"
    equations: list[Equation] = []
    for equation in source.equations:
        terms = []
        for term in (absorbed(term, equation.output) for term in equation.terms):
            if sum(not isinstance(node.tensor, Identity) for node in term.nodes) > QUICK_SEARCH:
                own = f"{prefix}{len(equations)}_"
                steps, term = _in_steps(term, equation.output, own, planner_of)
                equations += steps
            terms.append(term)
        equations.append(replace(equation, terms=tuple(terms)))
    return derivation._replace(source=replace(source, equations=tuple(equations))).formula()


def _in_steps(
    term: Term, output: tuple[str, ...], prefix: str, planner_of: Callable[[Network], TermPlanner]
) -> tuple[list[Equation], Term]:
    """Return the definition of each step of a term's order, and the term as a use of the last."""
    deltas = [node for node in term.nodes if isinstance(node.tensor, Identity)]
    arrays = [node for node in term.nodes if not isinstance(node.tensor, Identity)]
    # To the planner, a conjugate is a tensor of its own.
    names = [prefix * node.conjugated + node.tensor.name for node in arrays]
    originals = dict(zip(names, arrays, strict=True))
    nodes = tuple(
        Node(tensor_with(name, node.tensor.shape, node.tensor.groups), node.indices)
        for name, node in zip(names, arrays, strict=True)
    )
    held = {index for node in nodes for index in node.indices}
    net = Network(nodes, tuple(index for index in output if index in held))
    assembly = planner_of(net).assembly(Catalogue(), (), None, roughly=False)
    steps: list[Equation] = []

    def use(operand: Operand) -> Node:
        source = operand.source
        node = originals[source] if isinstance(source, str) else steps[source].node()
        return replace(node, indices=tuple(index for (index,) in operand.axes))

    for step in assembly.contractions:
        legs = tuple(index for (index,) in step.axes)
        shape = tuple(net.index_sizes[index] for index in legs)
        product = Term(ONE, tuple(map(use, step.operands)))
        steps.append(Equation(f"{prefix}{len(steps)}", legs, shape, (product,)))
    whole = replace(term, nodes=(*deltas, use(assembly.result)))
    return steps, whole.scaled(ONE.signed(assembly.result.sign))
