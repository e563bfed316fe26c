"""What a picture shows, whether matplotlib paints it or TikZ."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tnet.api.plans import Plan
from tnet.api.steps import Step
from tnet.drawing.placement import RADIUS, Line, Placement, place
from tnet.errors import TnetError
from tnet.network.formula import Equation, Formula, Term
from tnet.network.graph import Network, Node
from tnet.network.tensor import Identity, Tensor
from tnet.planner.wiring import Wiring, bits, union

MOST_NODES = 600
MOST_PANELS = 36  # steps of a plan, or terms of a formula

Tags = Mapping[tuple[int, str], str]

_TAG = 1.6  # radii from a node's centre


@dataclass(frozen=True)
class Diagram:
    """Placed nodes, each with a colour of the palette or none.

    The diagram of a step shows the nodes of its `operands`, and the indices that are `summed`.
    """

    nodes: Sequence[Node]
    placement: Placement
    colours: Sequence[int | None]
    tags: Tags = field(default_factory=dict)
    operands: Sequence[Collection[int]] = ()
    summed: Collection[str] = ()

    @cached_property
    def size(self) -> complex:
        """The width and the height, in edges."""
        low, high = self.placement.extent()
        return high - low

    def is_faded(self, node: int) -> bool:
        """Tell whether a node takes no part in the step that is shown."""
        return bool(self.operands) and not any(node in operand for operand in self.operands)

    def role(self, line: Line) -> str:
        """Return ``edge``, ``row``, ``column``, ``summed`` or ``faded``."""
        if not self.operands:
            return line.kind if line.kind in ("row", "column") else "edge"
        if line.index in self.summed:
            return "summed"
        return "faded" if all(map(self.is_faded, self._holders(line))) else "edge"

    def lines_within(self, operand: Collection[int]) -> list[Line]:
        """Return the lines that join the nodes of an operand."""
        return [
            line
            for line in self.placement.lines
            if line.kind == "edge" and line.nodes and set(line.nodes) <= set(operand)
            if len(self._holders(line).intersection(operand)) > 1
        ]

    def _holders(self, line: Line) -> set[int]:
        return {number for number, node in enumerate(self.nodes) if line.index in node.indices}

    def tag_position(self, node: int, index: str) -> complex:
        """Return the point at which an index leaves a node."""
        centre = self.placement.nodes[node]
        lines = [x for x in self.placement.lines if x.index == index and node in x.nodes]
        course = np.concatenate(
            [np.linspace(x.points[:-1], x.points[1:]).ravel() for x in lines]
            or [np.array([centre])]
        )
        return complex(course[np.abs(np.abs(course - centre) - _TAG * RADIUS).argmin()])


def network_diagram(net: Network, colours: Sequence[int | None] | None, tags: Tags) -> Diagram:
    """Return the diagram of a network. By default each tensor has its own colour."""
    if len(net.nodes) > MOST_NODES:
        raise TnetError(f"A picture holds {MOST_NODES} nodes, not {len(net.nodes)}. Draw a part.")
    if colours is None:
        colours = [list(net.tensors).index(node.tensor.name) for node in net.nodes]
    if len(colours) != len(net.nodes):
        raise TnetError(
            f"There are {len(colours)} colours for {len(net.nodes)} nodes. Give one each."
        )
    for node, index in tags:
        if not 0 <= node < len(net.nodes) or index not in net.nodes[node].indices:
            raise TnetError(f"Node {node} has no leg {index!r} to tag. Count the nodes from 0.")
    return Diagram(net.nodes, place(net), colours, tags)


class Summand(NamedTuple):
    """A term, with a diagram unless it is a plain number."""

    term: Term
    diagram: Diagram | None


def summands(formula: Formula) -> list[tuple[Equation, list[Summand]]]:
    """Return each equation with the diagrams of its terms."""
    if len(formula.terms) > MOST_PANELS or sum(len(t.nodes) for t in formula.terms) > MOST_NODES:
        raise TnetError(f"A picture holds {MOST_PANELS} terms and {MOST_NODES} nodes. Draw a part.")
    names = [*formula.tensors, *(equation.name for equation in formula.equations)]

    def summand(equation: Equation, term: Term) -> Summand:
        if not (term.nodes and term.coefficient):
            return Summand(replace(term, averaged=()), None)
        # Deltas of several sizes need names of their own.
        nodes = [Node(Tensor(f"n{p}", n.tensor.shape), n.indices) for p, n in enumerate(term.nodes)]
        placement = place(Network(tuple(nodes), equation.output, split=equation.split))
        tensors = (node.tensor for node in term.nodes)
        colours = [None if isinstance(t, Identity) else names.index(t.name) for t in tensors]
        return Summand(term, Diagram(term.nodes, placement, colours))

    return [(each, [summand(each, term) for term in each.terms]) for each in formula.equations]


class Cut(NamedTuple):
    """A step of a plan, with its number from 1."""

    number: int
    step: Step
    diagram: Diagram
    is_dearest: bool

    @property
    def price(self) -> str:
        """The step's exponent or, if the plan has no scaling, its multiplications."""
        if self.step.exponent is not None:
            return f"exponent {round(self.step.exponent, 6):.7g}"
        return f"{self.step.multiplications:,} multiplications"


def cuts(plan: Plan) -> list[Cut]:
    """Return the diagram of each step. A formula's additions have none."""
    order = plan._order
    steps = {n: step for n, step in enumerate(plan.steps) if step.nodes}
    if len(steps) > MOST_PANELS or max(len(p.network.nodes) for p in order.parts) > MOST_NODES:
        raise TnetError(f"A picture holds {MOST_PANELS} steps of a plan. Print this one instead.")
    parts = {n: order.contractions[n].part for n in steps}
    placements = {part: place(order.parts[part].network) for part in set(parts.values())}
    dearest = max(steps.values(), key=lambda s: (s.exponent or 0, s.multiplications or 0))
    found = []
    for number, step in steps.items():
        net, tree, _ = order.parts[parts[number]]
        wiring, whole = Wiring(net), union(1 << node for node in step.nodes)
        masks = tree.get(whole, (whole,))
        read = union(map(wiring.legs, masks))
        read = read if len(masks) == 2 else wiring.mask_of(net.nodes[step.nodes[0]].indices)
        diagram = Diagram(
            net.nodes,
            placements[parts[number]],
            colours=[None] * len(net.nodes),
            operands=list(map(bits, masks)),
            summed=wiring.names(read & ~wiring.legs(whole)),
        )
        found.append(Cut(number + 1, step, diagram, step is dearest))
    return found
