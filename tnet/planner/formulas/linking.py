"""Joining the terms of a formula into one order, in which no value is computed twice."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace

from tnet.network.cancellation import leading_difference
from tnet.network.coefficient import ONE, ZERO
from tnet.network.formula import Equation, Term
from tnet.network.graph import Network
from tnet.network.groups import sign_of_order
from tnet.network.tensor import Identity, Size
from tnet.planner.catalogue import Catalogue
from tnet.planner.formulas.pricing import price_of_pass
from tnet.planner.formulas.stages import Stage
from tnet.planner.formulas.terms import TermPlanner
from tnet.planner.objective import Cost
from tnet.planner.order import Addition, Contraction, Operand, Part, Result
from tnet.planner.repack import Gather, axes_of, gathers_between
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
        # For those that were summed packed: that sum, and the index on each of their axes.
        self._packed: dict[str, tuple[Operand, tuple[str, ...]]] = {}
        self._depths: dict[str, int] = {}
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
        total = self._sum(stage, names, axes)
        if not stays_packed and axes != apart:
            self._packed[equation.name] = total, tuple(names.values())
            unpacking = tuple(Gather((g,), axes_of(g, ())) for g in axes if len(g) > 1)
            total = self._added(Addition((replace(total, gathers=unpacking),), apart))
        self._depths[equation.name] = 1 + max(map(self._depth, equation.terms), default=0)
        self.values[equation.name] = Result(total, axes if stays_packed else apart)
        if not stays_packed:
            self._held[equation.name] = total.source, tuple(map(apart.index, total.axes))
        if isinstance(total.source, int):
            self.names.setdefault(total.source, equation.name)
        self._bound |= {equation.name} if self._is_once(total) else set()

    def _sum(self, stage: Stage, names: dict[str, str], axes: Groups) -> Operand:
        """List the steps of all the terms, each added as it is made."""
        summands = []
        for term in self._in_turn(stage.equation):
            operand = self._product(stage, term, names)
            deltas = [n.indices for n in term.nodes if isinstance(n.tensor, Identity)]
            addition = Addition(
                (replace(operand, sign=1),) if operand else (),
                axes,
                coefficient=term.coefficient.signed(operand.sign if operand else 1),
                ties=tuple(((names[a],), (names[b],)) for a, b in deltas if a != b),
                conjugates=stage.conjugates,
            )
            summands.append(addition)
        # Terms that need the same means are added first, and gathered once.
        alike: dict[Hashable, list[Addition]] = {}
        for place, summand in enumerate(summands):
            alike.setdefault(self._means(summand) or place, []).append(summand)
        total = self._chained(map(self._gathered_once, alike.values()))
        return total or self._added(Addition((), axes, coefficient=ZERO))

    def _means(self, summand: Addition) -> Hashable:
        """Return a term's gathers, unless one only selects: that spares its product work."""
        for operand in summand.operands:
            if operand.gathers and all(gather.averaged for gather in operand.gathers):
                moves = ((g.source, g.target, g.averaged) for g in operand.gathers)
                return self._is_once(operand), frozenset(tuple(map(frozenset, m)) for m in moves)
        return None

    def _gathered_once(self, summands: list[Addition]) -> Addition:
        if len(summands) == 1:
            return summands[0]
        (first,) = summands[0].operands
        total = self._chained(
            replace(each, operands=(replace(each.operands[0], gathers=()),), axes=first.axes)
            for each in summands
        )
        assert total is not None
        return Addition((replace(total, gathers=first.gathers),), summands[0].axes)

    def _chained(self, summands: Iterable[Addition]) -> Operand | None:
        total = None
        for summand in summands:
            whole = [each for each in summand.operands if set(each.axes) == set(summand.axes)]
            plain = summand.coefficient == ONE and not (total or summand.conjugates)
            if plain and whole and not summand.ties and not whole[0].gathers:
                total = whole[0]
            else:
                operands = (total, *summand.operands) if total else summand.operands
                total = self._added(replace(summand, operands=operands, continues=bool(total)))
        return total

    def _depth(self, term: Term) -> int:
        return max((self._depths.get(node.label, 0) for node in term.nodes), default=0)

    def _in_turn(self, equation: Equation) -> list[Term]:
        """Add up bound terms first, and so only once; and begin with one that needs no scaling.

        Those with the deepest definitions follow, so that no sum waits in memory for them. A
        leading difference keeps its place.
        """

        def varies(term: Term) -> bool:
            arrays = (node.tensor for node in term.nodes if not isinstance(node.tensor, Identity))
            return any(tensor.name not in self._bound for tensor in arrays)

        terms, leading = equation.terms, leading_difference(equation)
        starts = leading[:2] or terms
        first = min(starts, key=lambda t: (varies(t), t.coefficient != ONE), default=None)
        later = sorted(terms[len(leading) :], key=lambda t: (varies(t), -self._depth(t)))
        return sorted([*leading, *later], key=lambda term: term is not first)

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
        gathers = tuple(
            Gather(*(_renamed(x, names) for x in (g.source, g.target, g.averaged, g.weighted)))
            for g in operand.gathers
        )
        renamed = Operand(source, axes, gathers, operand.sign)
        if not (isinstance(source, str) and source in self._held):
            return renamed
        if source in self._packed and (still := _still_packed(renamed, *self._packed[source])):
            return still
        held, places = self._held[source]
        return replace(renamed, source=held, axes=tuple(axes[place] for place in places))

    def _added(self, addition: Addition) -> Operand:
        sizes = {self.indices[axis[0]] for axis in addition.axes} | addition.coefficient.names
        # Binding sees only the sizes of the bound tensors.
        known = all(isinstance(size, int) or size in self._bound_sizes for size in sizes)
        once = bool(self._request.bound) and known and all(map(self._is_once, addition.operands))
        made = [self.contractions[o.source] for o in addition.operands if isinstance(o.source, int)]
        part = max((step.part for step in made), default=max(len(self.parts) - 1, 0))
        self.contractions.append(replace(addition, once=once, part=part))
        # A fresh array is a pass over memory too, even where it takes no multiplication.
        cleared = [addition.axes] * bool(addition.ties and not addition.continues)
        if self._roughly:
            self.costs += [self._pass_over(axes, once) for axes in addition.work + cleared]
        return Operand(len(self.contractions) - 1, addition.axes)

    def _pass_over(self, axes: Groups, once: bool) -> Cost:
        shape = [self.indices[index] for axis in axes for index in axis]
        return price_of_pass(lambda n, bound: self._planner_of(n, bound, ()).objective, shape, once)


def _still_packed(use: Operand, total: Operand, output: Sequence[str]) -> Operand | None:
    """Return a use that packs a definition as one of its sum, which was never unpacked."""
    mine = {index: axis[0] for index, axis in zip(output, use.axes, strict=True)}
    if len(set(mine.values())) < len(mine) or not use.gathers:
        return None
    held, sign = _renamed(total.axes, mine), use.sign
    for axis in total.axes:
        sign *= sign_of_order(axis, [mine[index] for index in axis])
    averaged = tuple(group for gather in use.gathers for group in gather.averaged)
    weighted = tuple(group for gather in use.gathers for group in gather.weighted)
    packed = [axis for axis in (*held, *use.final_axes) if len(axis) > 1]
    gathers = gathers_between(held, use.final_axes, packed, averaged, weighted)
    gathers.sort(key=lambda gather: len(gather.target) - len(gather.source))
    return Operand(total.source, held, tuple(gathers), sign)


def _renamed(axes: Iterable[Axis], names: dict[str, str]) -> Groups:
    # Terms list a packed group in different orders, which mean the same.
    return tuple([type(axis)(sorted([names[index] for index in axis])) for axis in axes])
