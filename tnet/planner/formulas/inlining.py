"""The search for the definitions that are cheaper written out at their uses than computed."""

from collections.abc import Collection, Hashable
from contextlib import suppress
from typing import NamedTuple

from tnet.network.cancellation import is_exact_difference, is_sum
from tnet.network.formula import Equation
from tnet.network.simplify import Equations, inlined, needed, products, simplified
from tnet.planner.effort import Effort, OverBudgetError
from tnet.planner.formulas.pricing import Pricer

_MOST_EFFORT_FROM_ALL = 2000  # terms; once all are inlined, each switch changes all that follow


class _Rewritten(NamedTuple):
    """An equation, and the sums that were put into it although that may lose digits."""

    equation: Equation
    multiplied_out: tuple[str, ...] = ()


class Inliner:
    """Inlines some of the `names` that tidy equations define and use.

    Unless it may `multiply_out`, each term takes one sum at most, and no exact difference.
    """

    def __init__(self, equations: Equations, results: Collection[str], multiply_out: bool) -> None:
        self._written, self._results, self._multiply_out = equations, results, multiply_out
        used = set().union(*(equation.uses for equation in equations))
        self._places = {e.name: place for place, e in enumerate(equations) if e.name in used}
        self.names = frozenset(self._places)
        self._defined = [equation.uses & self.names for equation in equations]
        self._known: dict[Hashable, _Rewritten] = {}
        self._effort = Effort(float("inf"))

    def with_inlined(self, names: frozenset[str]) -> Equations:
        """Return tidy equations without those definitions, wherever that is allowed."""
        return simplified(self._needed(names), self._results) if names else self._written

    def multiplied_out(self, names: frozenset[str]) -> tuple[str, ...]:
        """Return those of the definitions whose inlining may lose digits."""
        found = (name for each in self._rewritten(names) for name in each.multiplied_out)
        return tuple(sorted(set(found), key=self._places.__getitem__))

    def cheapest(self, price: Pricer, allowed: float) -> frozenset[str]:
        """Return the definitions to inline, switching one at a time while that gains."""
        if not self.names:
            return self.names
        lowest, best = price(self._written), frozenset[str]()
        dearest = sorted(self._places, key=lambda n: price([self._written[self._places[n]]]))[::-1]
        # One definition may gain only once another is inlined too, so both ends are starts.
        for chosen, effort in (best, allowed), (self.names, min(allowed, _MOST_EFFORT_FROM_ALL)):
            price.effort = self._effort = Effort(effort)
            with suppress(OverBudgetError):
                current, trial, idle = price(self._needed(chosen)), 0, 0
                while idle <= len(dearest):
                    if current < lowest:
                        lowest, best = current, chosen
                    other = chosen ^ {dearest[trial % len(dearest)]}
                    if (rival := price(self._needed(other))) < current:
                        current, chosen, idle = rival, other, 0
                    trial, idle = trial + 1, idle + 1
        self._effort = Effort(float("inf"))
        return best

    def _needed(self, names: frozenset[str]) -> Equations:
        return needed(tuple([each.equation for each in self._rewritten(names)]), self._results)

    def _rewritten(self, names: frozenset[str]) -> list[_Rewritten]:
        """Return each equation with those inlined. One that was made before is the same object."""
        self._effort.spend(len(self._written) / 128)
        done = list(map(_Rewritten, self._written))
        for place, defined in enumerate(self._defined):
            if not names.isdisjoint(defined):
                places = sorted(map(self._places.__getitem__, defined & names))
                definitions = [done[p].equation for p in places]
                if (key := (place, *map(id, definitions))) not in self._known:
                    self._known[key] = self._inlined(self._written[place], definitions)
                done[place] = self._known[key]
        return done

    def _inlined(self, written: Equation, definitions: list[Equation]) -> _Rewritten:
        # The earliest come first, so that only uses which were written are replaced.
        equation, with_a_sum, risky = written, set[int](), list[str]()
        for definition in definitions:
            self._effort.spend(len(equation.terms) * len(definition.terms))
            uses = _terms_with(written, definition.name) if is_sum(definition) else []
            is_risky = bool(uses) and (
                len(with_a_sum.union(uses)) < len(with_a_sum) + len(uses)
                or is_exact_difference(products(definition), definition.output)
            )
            if (self._multiply_out or not is_risky) and (grown := inlined(equation, definition)):
                equation, with_a_sum = grown, with_a_sum.union(uses)
                risky += [definition.name] * is_risky
        return _Rewritten(equation, tuple(risky))


def _terms_with(equation: Equation, name: str) -> list[int]:
    """Return the place of the term of each use of a tensor."""
    terms = enumerate(equation.terms)
    return [place for place, term in terms for node in term.nodes if node.source == name]
