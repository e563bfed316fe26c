"""The search for the definitions that are cheaper written out at their uses than computed."""

from collections.abc import Collection, Hashable
from contextlib import suppress

from tnet.network.formula import Equation
from tnet.network.simplify import Equations, inlined, needed, simplified
from tnet.planner.effort import Effort, OverBudgetError
from tnet.planner.formulas.pricing import Pricer

_MOST_EFFORT_FROM_ALL = 2000  # terms; once all are inlined, each switch changes all that follow


class Inliner:
    """Inlines some of the `names` that tidy equations define and use."""

    def __init__(self, equations: Equations, results: Collection[str]) -> None:
        self._written, self._results = equations, results
        used = set().union(*(equation.uses for equation in equations))
        self._places = {e.name: place for place, e in enumerate(equations) if e.name in used}
        self.names = frozenset(self._places)
        self._defined = [equation.uses & self.names for equation in equations]
        self._known: dict[Hashable, Equation] = {}
        self._effort = Effort(float("inf"))

    def with_inlined(self, names: frozenset[str]) -> Equations:
        """Return tidy equations without those definitions, but where they would grow too large."""
        return simplified(self._rewritten(names), self._results) if names else self._written

    def cheapest(self, price: Pricer, allowed: float) -> Equations:
        """Switch one definition at a time between computed and inlined, while that gains."""
        if not self.names:
            return self._written
        lowest, best = price(self._written), frozenset[str]()
        dearest = sorted(self._places, key=lambda n: price([self._written[self._places[n]]]))[::-1]
        # One definition may gain only once another is inlined too, so both ends are starts.
        for chosen, effort in (best, allowed), (self.names, min(allowed, _MOST_EFFORT_FROM_ALL)):
            price.effort = self._effort = Effort(effort)
            with suppress(OverBudgetError):
                current, trial, idle = price(self._rewritten(chosen)), 0, 0
                while idle <= len(dearest):
                    if current < lowest:
                        lowest, best = current, chosen
                    other = chosen ^ {dearest[trial % len(dearest)]}
                    if (rival := price(self._rewritten(other))) < current:
                        current, chosen, idle = rival, other, 0
                    trial, idle = trial + 1, idle + 1
        self._effort = Effort(float("inf"))
        return self.with_inlined(best)

    def _rewritten(self, names: frozenset[str]) -> Equations:
        """Return the equations that are needed. One that was made before is the same object."""
        self._effort.spend(len(self._written) / 128)
        done = list(self._written)
        for place, defined in enumerate(self._defined):
            if not names.isdisjoint(defined):
                places = sorted(map(self._places.__getitem__, defined & names), reverse=True)
                if (key := (place, *(id(done[p]) for p in places))) not in self._known:
                    self._known[key] = self._inlined(done[place], [done[p] for p in places])
                done[place] = self._known[key]
        return needed(tuple(done), self._results)

    def _inlined(self, equation: Equation, definitions: list[Equation]) -> Equation:
        for definition in definitions:
            self._effort.spend(len(equation.terms) * len(definition.terms))
            equation = inlined(equation, definition) or equation
        return equation
