"""The search for common factors: take the best from a sum until none gains, then go into each."""

from collections.abc import Callable
from contextlib import suppress

from tnet.network.formula import Equation, Term
from tnet.network.graph import Node
from tnet.network.simplify import Equations, coefficients
from tnet.planner.effort import OverBudgetError
from tnet.planner.formulas.factoring import factorings
from tnet.planner.formulas.pricing import Pricer

_TERMS_PER_ROUND = 128  # that are rewritten before the best factoring so far is taken


def factored(
    equations: Equations, price: Pricer, kept: str | None, fresh: Callable[[str], str]
) -> Equations:
    """Return the equations with the factors taken out that gain, as far as the effort goes."""
    done = list(equations)
    with suppress(OverBudgetError):
        waiting = sorted(equations, key=lambda equation: price([equation]))
        names = [equation.name for equation in waiting if len(equation.terms) > 1]
        while names:
            name, sums = names.pop(), list[Equation]()
            place = next(place for place, each in enumerate(done) if each.name == name)
            while new := _best_factoring(done, place + len(sums), sums, price, kept, fresh):
                done[place + len(sums) : place + len(sums) + 1] = new
                sums += new[:-1]
            names += [each.name for each in sums]
    return tuple(done)


def _best_factoring(
    equations: list[Equation],
    place: int,
    sums: list[Equation],
    price: Pricer,
    kept: str | None,
    fresh: Callable[[str], str],
) -> list[Equation]:
    """Return the equations to put for one, if that gains. Those of the `sums` need no second."""
    equation = equations[place]

    def gains(number: int, rest: Term, output: tuple[str, ...]) -> bool:
        return price.of_term(rest, output) < price.of_term(equation.terms[number], equation.output)

    best, lowest, rewritten = None, None, 0
    name = fresh(f"{equation.name.removesuffix('_sum')}_sum")
    for found in factorings(equation, name, kept, gains):
        price.effort.spend(len(found.places) / 2)
        multiple = _multiple_of(found.inner, sums)
        new = [found.inner] * (not multiple) + [found.applied_to(equation, multiple)]
        lowest = price(equations) if lowest is None else lowest
        if (total := price([*equations[:place], *new, *equations[place + 1 :]])) < lowest:
            best, lowest = new, total
        if (rewritten := rewritten + len(found.places)) >= _TERMS_PER_ROUND and best:
            break
    return best or []


def _multiple_of(inner: Equation, sums: list[Equation]) -> Term | None:
    """Return a sum as a whole multiple of an earlier one, if it is one."""
    for other in sums:
        if inner.terms and (other.shape, len(other.terms)) == (inner.shape, len(inner.terms)):
            mine, theirs = (dict(coefficients(each, each.output)) for each in (inner, other))
            if mine.keys() != theirs.keys() or len(mine) < len(inner.terms):
                continue
            ratio = next(mine[key] / theirs[key] for key in mine)
            if ratio.whole and all(mine[key] == ratio * theirs[key] for key in mine):
                return Term(ratio, (Node(other.node().tensor, inner.output),))
    return None
