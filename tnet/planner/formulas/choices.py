"""Choosing a formula's shape by cost: what to inline, what to factor out, what to do first.

Each choice is a local search on rough prices. The winner is then planned in full.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import islice

from tnet.network.arithmetic import apart_from
from tnet.network.formula import Equation, Formula
from tnet.network.graph import Network
from tnet.network.simplify import Equations, inlined, needed, simplified
from tnet.planner.formulas.factoring import factorings
from tnet.planner.formulas.linking import Linker
from tnet.planner.formulas.stages import stages_of
from tnet.planner.formulas.terms import TermPlanner
from tnet.planner.objective import Cost, stand_in_sizes
from tnet.planner.order import Order
from tnet.planner.request import Groups, Outline, Request

_TERMS_PRICED = 4000  # over all the trials of one choice, at a budget of 1
_FEWEST_TRIALS = 4


def formula_order(request: Request) -> Order:
    """Return the cheapest order of a formula that the searches find."""
    chooser = _Chooser(request)
    equations = request.outline.equations if request.outline else chooser.cheapest()
    paths = request.outline.paths if request.outline else ()
    stages = stages_of(equations, request)
    linked = Linker(request, chooser.planner_of, paths, roughly=False).link(stages)
    return Order(
        replace(request, indices=linked.indices),
        tuple(linked.contractions),
        tuple(linked.values[name] for name in chooser.results),
        tuple(linked.parts),
        linked.names,
        "each term searched, with the values of earlier ones at hand",
        optimal=False,
        outline=Outline(equations, tuple(part.path for part in linked.parts)),
    )


class _Chooser:
    def __init__(self, request: Request) -> None:
        self._request = request
        formula = apart_from(Formula.of(request.network), request.network.tensors)
        self.results = formula.results
        self._written = simplified(formula.equations, formula.results)
        self._stand_ins = stand_in_sizes(request)
        terms = sum(len(equation.terms) for equation in self._written)
        self._trials = max(_FEWEST_TRIALS, int(request.budget * _TERMS_PRICED / max(terms, 1)))
        self.planner_of = cache(self._planner_of)
        self._price = cache(self._rough_price)

    def _planner_of(self, net: Network, bound: frozenset[str], packed: Groups) -> TermPlanner:
        request = replace(self._request, network=net, bound=bound, packed_output=packed)
        return TermPlanner(replace(request, outline=None, stand_ins=self._stand_ins))

    def _rough_price(self, equations: Equations) -> Cost:
        stages = stages_of(equations, self._request)
        costs = Linker(self._request, self.planner_of, (), roughly=True).link(stages).costs
        return sum(costs[1:], costs[0]) if costs else () if self._request.omega else 0

    def _best(self, current: Equations, others: Iterator[Equations]) -> Equations:
        rivals = [other for other in islice(others, self._trials) if other != current]
        return min([current, *rivals], key=self._price) if rivals else current

    def cheapest(self) -> Equations:
        used = set().union(*(equation.uses for equation in self._written))
        names = frozenset(equation.name for equation in self._written if equation.name in used)
        if self._request.inline:
            return self._inlining(names)
        if not self._request.budget:
            return self._written
        # One definition may gain only once another is inlined too, so both ends are starts.
        starts = dict.fromkeys([frozenset(), names])
        best = self._best(self._written, (self._descended(start, names) for start in starts))
        best = self._best(best, iter([self._last_result_first(best)]))
        for _ in range(self._trials):
            previous, best = best, self._best(best, self._factorings(best))
            if best is previous:
                break
        return best

    def _descended(self, chosen: frozenset[str], names: frozenset[str]) -> Equations:
        """Switch one definition at a time between computed and inlined, while that gains."""
        best, idle = self._inlining(chosen), 0
        for trial in range(self._trials if names else 0):
            other = chosen ^ {sorted(names)[trial % len(names)]}
            if self._price(rival := self._inlining(other)) < self._price(best):
                best, chosen, idle = rival, other, 0
            if (idle := idle + 1) > len(names):
                break
        return best

    def _inlining(self, names: frozenset[str]) -> Equations:
        done: list[Equation] = []
        for equation in self._written if names else ():
            for definition in (each for each in done[::-1] if each.name in names):
                equation = inlined(equation, definition) or equation
            done.append(equation)
        return simplified(done, self.results) if names else self._written

    def _last_result_first(self, equations: Equations) -> Equations:
        """Put the results in reverse. A value is often one small step from its gradient."""
        if max((len(t.nodes) for e in equations for t in e.terms), default=0) > 8:
            return equations
        found = (each for name in self.results[::-1] for each in needed(equations, [name]))
        return tuple(dict.fromkeys(found))

    def _factorings(self, equations: Equations) -> Iterator[Equations]:
        taken = {*self._request.network.tensors, *(equation.name for equation in equations)}
        for place, equation in enumerate(equations):
            for pair in factorings(equation, taken, self._request.never_last):
                yield simplified((*equations[:place], *pair, *equations[place + 1 :]), self.results)
