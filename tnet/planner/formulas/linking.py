"""Joining the terms of a formula into one order, in which no value is computed twice."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from tnet.network.coefficient import ONE, ZERO
from tnet.network.formula import Term
from tnet.network.graph import Network, Node
from tnet.network.tensor import Identity, Size, Tensor
from tnet.planner.catalogue import Catalogue
from tnet.planner.formulas.stages import Stage
from tnet.planner.formulas.terms import TermPlanner
from tnet.planner.objective import Cost
from tnet.planner.order import Addition, Contraction, Operand, Part, Result
from tnet.planner.repack import Gather, axes_of
from tnet.planner.request import Axis, Groups, Path, Request
from tnet.planner.searches.given import path_of_tree

PlannerOf = Callable[[Network, frozenset[str], Groups], TermPlanner]


class Linker:
    """Lists the steps of one stage after another.

    Every index gets a suffix for the stage, or the term, that it belongs to. So one name has one
    size and is summed once, as in a single network, which the compiler's passes rely on.
    """

    def __init__(
        self, request: Request, planner_of: PlannerOf, paths: Sequence[Path], roughly: bool
    ) -> None:
        self._request, self._planner_of = request, planner_of
        self._paths, self._roughly = paths, roughly
        self._catalogue = Catalogue()
        self._bound = set(request.bound)
        self._bound_sizes = {
            s for name in request.bound for s in request.network.tensors[name].shape
        }
        # For each definition: where it is held, and which of its axes lies on each axis there.
        self._held: dict[str, tuple[str | int, tuple[int, ...]]] = {}
        self.contractions: list[Contraction] = []
        self.parts: list[Part] = []
        self.indices: dict[str, Size] = {}
        self.values: dict[str, Result] = {}
        self.names: dict[int, str] = {}
        self.costs: list[Cost] = []

    def link(self, stages: Iterable[Stage]) -> "Linker":
        """List the steps of all the stages."""
        *definitions, last = stages
        for stage in definitions:
            self._stage(stage, stays_packed=False)
        self._stage(last, stays_packed=bool(self._request.packed_output))
        return self

    def _stage(self, stage: Stage, stays_packed: bool) -> None:
        equation = stage.equation
        names = {index: f"{index}'{len(self.values)}" for index in equation.output}
        self.indices |= zip(names.values(), equation.shape, strict=True)
        apart = _renamed(axes_of(equation.output, ()), names)
        axes = _renamed(axes_of(equation.output, stage.packed), names)
        total: Operand | None = None
        for term in sorted(equation.terms, key=self._precedence):
            operand = self._product(stage, term, names)
            deltas = [n.indices for n in term.nodes if isinstance(n.tensor, Identity)]
            ties = tuple(((names[a],), (names[b],)) for a, b in deltas if a != b)
            coefficient = term.coefficient.signed(operand.sign if operand else 1)
            plain = coefficient == ONE and not (total or deltas or stage.conjugates)
            if plain and operand and not operand.gathers:
                total = replace(operand, sign=1)
                continue
            operands = tuple(filter(None, (total, operand)))
            addition = Addition(
                operands,
                axes,
                coefficient=coefficient,
                continues=total is not None,
                ties=ties,
                conjugates=stage.conjugates,
            )
            total = self._added(addition)
        total = total or self._added(Addition((), axes, coefficient=ZERO))
        if not stays_packed and axes != apart:
            unpacking = tuple(Gather((g,), axes_of(g, ())) for g in axes if len(g) > 1)
            total = self._added(Addition((replace(total, gathers=unpacking),), apart))
        self.values[equation.name] = Result(total, axes if stays_packed else apart)
        if not stays_packed:
            self._held[equation.name] = total.source, tuple(map(apart.index, total.axes))
        if isinstance(total.source, int):
            self.names.setdefault(total.source, equation.name)
        self._bound |= {equation.name} if self._is_once(total) else set()

    def _precedence(self, term: Term) -> tuple[bool, bool]:
        """Add up bound terms first, and so only once; then begin with one that needs no scaling."""
        arrays = (node.tensor for node in term.nodes if not isinstance(node.tensor, Identity))
        return any(tensor.name not in self._bound for tensor in arrays), term.coefficient != ONE

    def _is_once(self, operand: Operand) -> bool:
        source = operand.source
        return source in self._bound if isinstance(source, str) else self.contractions[source].once

    def _product(self, stage: Stage, term: Term, outputs: dict[str, str]) -> Operand | None:
        """List the steps of a term's arrays, and return their product if it has any."""
        nodes = tuple(node for node in term.nodes if not isinstance(node.tensor, Identity))
        if not nodes:
            return None
        indices = Term(ONE, nodes).index_sizes
        net = Network(nodes, tuple(index for index in outputs if index in indices))
        packed = tuple(type(g)(index for index in indices if index in g) for g in stage.packed)
        planner = self._planner_of(net, frozenset(self._bound.intersection(net.tensors)), packed)
        catalogue = self._catalogue if self._request.share else Catalogue()
        catalogue.count = len(self.contractions)
        path = self._paths[len(self.parts)] if self._paths else None
        assembly = planner.assembly(catalogue, self.parts, path, self._roughly)

        names = {
            index: f"{index}'{len(self.values)}.{len(self.parts)}" for index in indices
        } | outputs
        self.indices |= {names[index]: size for index, size in indices.items()}
        for step in assembly.contractions:
            catalogue.add(len(self.contractions), planner.symmetry, step)
            operands = tuple(self._operand(each, names) for each in step.operands)
            axes = _renamed(step.axes, names)
            self.contractions.append(
                replace(step, operands=operands, axes=axes, part=len(self.parts))
            )
        path = path_of_tree(assembly.tree, planner.objective.wiring.leaves)
        self.parts.append(Part(net, assembly.tree, path))
        self.costs.append(assembly.cost)
        return self._operand(assembly.result, names)

    def _operand(self, operand: Operand, names: dict[str, str]) -> Operand:
        """Return an operand under the new names, and reading a definition where that is held."""
        source, axes = operand.source, _renamed(operand.axes, names)
        if isinstance(source, str) and source in self._held:
            source, places = self._held[source]
            axes = tuple(axes[place] for place in places)
        gathers = tuple(
            Gather(*(_renamed(x, names) for x in (g.source, g.target, g.averaged, g.weighted)))
            for g in operand.gathers
        )
        return Operand(source, axes, gathers, operand.sign)

    def _added(self, addition: Addition) -> Operand:
        sizes = {self.indices[axis[0]] for axis in addition.axes} | addition.coefficient.names
        # Binding sees only the sizes of the bound tensors.
        known = all(isinstance(size, int) or size in self._bound_sizes for size in sizes)
        once = bool(self._request.bound) and known and all(map(self._is_once, addition.operands))
        self.contractions.append(replace(addition, once=once, part=max(len(self.parts) - 1, 0)))
        # A fresh array is a pass over memory too, even where it takes no multiplication.
        for axes in addition.work + [addition.axes] * bool(
            addition.ties and not addition.continues
        ):
            self.costs.append(self._pass_over(axes, once))
        return Operand(len(self.contractions) - 1, addition.axes)

    def _pass_over(self, axes: Groups, once: bool) -> Cost:
        shape = [self.indices[index] for axis in axes for index in axis]
        legs = tuple(f"i{axis}" for axis in range(len(shape)))
        net = Network((Node(Tensor("sum", shape), legs),), legs)
        objective = self._planner_of(net, frozenset(["sum"] * once), ()).objective
        return objective.product(objective.wiring.output, 0, objective.wiring.output, 1)


def _renamed(axes: Iterable[Axis], names: dict[str, str]) -> Groups:
    # Terms list a packed group in different orders, which mean the same.
    return tuple([type(axis)(sorted([names[index] for index in axis])) for axis in axes])
