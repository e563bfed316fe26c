"""Choosing a formula's form: what to inline, to permute once, to factor out, and to do first.

Each choice is a local search on rough prices. The winner is then planned in full.
"""

import gc
import math
from dataclasses import replace
from functools import cache, cached_property

from tnet.network.arithmetic import apart_from
from tnet.network.cancellation import is_sum
from tnet.network.formula import Equation, Formula
from tnet.network.gradient import LargeGradient
from tnet.network.graph import Network, Node, fresh_name
from tnet.network.simplify import Equations, needed, simplified
from tnet.planner import prices
from tnet.planner.effort import Effort, terms_to_price
from tnet.planner.formulas.factor_search import factored
from tnet.planner.formulas.inlining import Inliner
from tnet.planner.formulas.linking import Linker
from tnet.planner.formulas.one_at_a_time import has_product_of_sums, one_sum_at_a_time
from tnet.planner.formulas.permutations import as_mean, permuted_once
from tnet.planner.formulas.pricing import Pricer
from tnet.planner.formulas.reverse_mode import step_by_step
from tnet.planner.formulas.sequence import in_sequence
from tnet.planner.formulas.stages import Stage, stages_of
from tnet.planner.formulas.terms import TermPlanner
from tnet.planner.objective import Cost, stand_in_sizes
from tnet.planner.order import Order
from tnet.planner.request import Groups, Outline, Request
from tnet.planner.sparsity import with_sparse_sums
from tnet.planner.wiring import Tree

_MOST_TERMS_LINKED = 64  # in a formula whose last few forms are compared by their full orders
_MOST_NODES_REVERSED = 8


def formula_order(request: Request) -> Order:
    """Return the cheapest order of a formula that the searches find."""
    # The steps of a large gradient make much that lasts and no garbage, and Python's collector
    # would go through it all again and again, for as long as the planning itself takes.
    pauses = isinstance(request.network, LargeGradient) and not request.inline and gc.isenabled()
    try:
        if pauses:
            gc.disable()
        return _order(request)
    finally:
        if pauses:
            gc.enable()


def _order(request: Request) -> Order:
    chooser = _Chooser(request)
    outline = request.outline or chooser.cheapest()
    if outline.bound != request.bound:
        outline = replace(outline, paths=(), bound=request.bound)
    stages = chooser.stages(outline.equations)
    linked = Linker(request, chooser.planner_of, outline.paths, roughly=False).link(stages)
    order = Order(
        replace(request, indices=linked.indices),
        tuple(linked.contractions),
        tuple(linked.values[name] for name in chooser.results),
        tuple(linked.parts),
        linked.names,
        "each term searched, with the values of earlier ones at hand",
        optimal=False,
        outline=replace(outline, paths=tuple(part.path for part in linked.parts)),
    )
    return in_sequence(order)


class _Chooser:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._stand_ins = stand_in_sizes(request)
        self._optional: set[str] = set()  # definitions that may go without their means
        self.planner_of = cache(self._planner_of)
        # What does not fit in memory step by step may do so as one term for each gradient.
        net = Formula.of(request.network)
        is_stepwise = isinstance(net, LargeGradient) and not request.inline
        self._formula = net if is_stepwise else apart_from(net, net.tensors)
        self.results = self._formula.results
        self._nonzeros = with_sparse_sums(
            request.nonzeros, () if is_stepwise else self._formula.equations
        )

    def stages(self, equations: Equations) -> list[Stage]:
        """Return the stages of equations, and note which of them are sparse."""
        stages = list(stages_of(equations, self._request))
        self._nonzeros = with_sparse_sums(self._nonzeros, (stage.equation for stage in stages))
        return stages

    @cached_property
    def _taken(self) -> set[str]:
        return {*self._formula.tensors, *(equation.name for equation in self._formula.equations)}

    def _unpacked_planner(self, net: Network) -> TermPlanner:
        bound = self._request.bound.intersection(net.tensors)
        return TermPlanner(replace(self._term_request(net, bound, ()), pack=False))

    def _term_request(self, net: Network, bound: frozenset[str], packed: Groups) -> Request:
        request = replace(self._request, network=net, bound=bound, packed_output=packed)
        return replace(request, outline=None, stand_ins=self._stand_ins, nonzeros=self._nonzeros)

    def _planner_of(self, net: Network, bound: frozenset[str], packed: Groups) -> TermPlanner:
        return TermPlanner(self._term_request(net, bound, packed))

    def _fresh_name(self, wanted: str) -> str:
        self._taken.add(name := fresh_name(wanted, self._taken))
        return name

    def _fresh(self, wanted: str) -> str:
        self._optional.add(name := self._fresh_name(wanted))
        return name

    def _outline(self, equations: Equations, multiplied_out: tuple[str, ...] = ()) -> Outline:
        return Outline(equations, (), self.results, self._request.bound, multiplied_out)

    def cheapest(self) -> Outline:
        if isinstance(self._formula, LargeGradient):
            steps = step_by_step(self._formula.derivation, self._unpacked_planner)
            return self._outline(simplified(steps.equations, self.results))
        written = simplified(self._formula.equations, self.results)
        request = self._request
        multiply_out = request.multiply_out or bool(request.scaling)
        inliner = Inliner(written, self.results, multiply_out)
        in_steps = not multiply_out and has_product_of_sums(written)
        if request.inline and in_steps:
            return self._outline(self._in_steps(inliner, written))
        if request.inline:
            names = inliner.names
            return self._outline(inliner.with_inlined(names), inliner.multiplied_out(names))
        plain = self._permuted_once(written)
        if not request.budget or (len(plain) == 1 and len(plain[0].terms) == 1):
            return self._outline(self._finished(plain))
        price = Pricer(
            lambda net, bound: self._planner_of(net, bound, ()).objective,
            replace(request, nonzeros=self._nonzeros),
        )
        terms = sum(len(equation.terms) for equation in plain)
        allowed = terms_to_price(request, terms, price(plain))
        names = inliner.cheapest(price, allowed)
        chosen = inliner.with_inlined(names)
        if in_steps:
            price.effort = Effort(math.inf)
            chosen = min(chosen, self._in_steps(inliner, written), key=price)
        chosen = plain if chosen == written else self._permuted_once(chosen)
        price.effort = Effort(allowed)
        best = self._finished(factored(chosen, price, request.never_last, self._fresh))
        if terms <= _MOST_TERMS_LINKED:
            # Only a full order shows what a term can take from earlier ones.
            rivals = self._last_result_first(best), self._finished(chosen), self._finished(plain)
            distinct = list(dict.fromkeys([best, *rivals]))
            best = min(distinct, key=self._linked_price) if distinct[1:] else best
        return self._outline(best, inliner.multiplied_out(names))

    def _in_steps(self, inliner: Inliner, written: Equations) -> Equations:
        """Inline the definitions that are products, and then apply the sums one at a time."""
        names = inliner.names.difference(each.name for each in written if is_sum(each))
        equations = inliner.with_inlined(names)
        steps = one_sum_at_a_time(equations, self.results, self._quick_tree, self._fresh_name)
        return simplified(steps, self.results)

    def _quick_tree(self, nodes: tuple[Node, ...], output: tuple[str, ...]) -> Tree:
        # To the planner, a conjugate is a tensor like any other.
        net = Network(tuple(Node(node.tensor, node.indices) for node in nodes), output)
        return self._unpacked_planner(net).quick_tree

    def _linked_price(self, equations: Equations) -> Cost:
        stages = self.stages(equations)
        costs = Linker(self._request, self.planner_of, (), roughly=True).link(stages).costs
        return sum(costs[1:], costs[0]) if costs else () if self._request.omega else 0

    def _permuted_once(self, equations: Equations) -> Equations:
        done: list[Equation] = []
        for equation in equations:
            mean = as_mean(equation) if self._gains_by_packing(equation) else None
            done += [mean] if mean else permuted_once(equation, self._fresh)
        return tuple(done)

    def _gains_by_packing(self, equation: Equation) -> bool:
        """Tell whether a sum is large enough to pack, and has operands that are packed for less."""
        request = self._request
        if not request.pack or request.scaling:
            return False
        entries = math.prod(request.sizes[s] if isinstance(s, str) else s for s in equation.shape)
        return prices.COPY * entries >= prices.CALL and any(
            node.tensor.groups and len(term.nodes) > 1 and not term.has_delta
            for term in equation.terms
            for node in term.nodes
        )

    def _finished(self, equations: Equations) -> Equations:
        """Drop the means that new definitions may go without, unless they let them be packed."""

        def settled(equation: Equation) -> Equation:
            if equation.name not in self._optional or self._gains_by_packing(equation):
                return equation
            return replace(equation, terms=tuple(replace(t, averaged=()) for t in equation.terms))

        return simplified(map(settled, equations), self.results)

    def _last_result_first(self, equations: Equations) -> Equations:
        """Put the results in reverse. A value is often one small step from its gradient."""
        if any(len(t.nodes) > _MOST_NODES_REVERSED for e in equations for t in e.terms):
            return equations
        found = (each for name in self.results[::-1] for each in needed(equations, [name]))
        return tuple(dict.fromkeys(found))
