"""Which sums may be multiplied out without losing digits.

If u is the unit round-off, (a - b) c as ac - bc has an error of u|a||c|. So has a change in the
last digit of a: putting one sum into a product is backward stable. But (a - b)(c - d) as four
terms has the error u|a||c|, where such changes give only u|a||c - d| + u|a - b||c|.
"""

from collections.abc import Iterable, Sequence
from itertools import takewhile

from tnet.network.formula import Equation, Term
from tnet.network.simplify import products
from tnet.network.tensor import Identity


def is_sum(definition: Equation) -> bool:
    """Tell whether a definition has several terms, once its means are written out."""
    return len(definition.terms) > 1 or len(products(definition)) > 1


def is_exact_difference(terms: Iterable[Term], output: Sequence[str]) -> bool:
    """Tell whether a sum subtracts arrays as they are, or offsets that are repeated along them.

    Where two such terms are close, floating point subtracts them exactly. That is better than
    backward stable, and takes one pass over the sum.
    """
    return len({term.coefficient.negative for term in terms if _is_plain(term, output)}) > 1


def leading_difference(equation: Equation) -> tuple[Term, ...]:
    """Return the terms of an exact difference that a sum begins with, if it does.

    They must be added first, since a third term that came between them would be rounded away.
    """
    terms = tuple(takewhile(lambda term: _is_plain(term, equation.output), equation.terms))
    return terms if is_exact_difference(terms, equation.output) else ()


def _is_plain(term: Term, output: Sequence[str]) -> bool:
    """Tell whether a term is one array, or is only repeated along an index."""
    if term.has_delta:
        deltas = (node.indices for node in term.nodes if isinstance(node.tensor, Identity))
        return all(first == second for first, second in deltas)
    return [set(node.indices) for node in term.nodes] in ([set(output)], [])
