"""New formulas from old: sums, multiples, and the product with a block of vectors."""

import math
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction
from numbers import Rational, Real

from tnet.errors import TnetError
from tnet.network.coefficient import ZERO, Coefficient
from tnet.network.formula import Equation, Formula
from tnet.network.graph import Network, Node, fresh_name, vector_block
from tnet.network.simplify import inlined, products, simplified, tidied
from tnet.network.tensor import Tensor

_ROOM = 16  # times the size to which the planner would let an equation grow


def coefficient_of(number: complex) -> Coefficient:
    """Return a Python number as the coefficient that it prints as."""
    if isinstance(number, Rational):
        return Coefficient.of(Fraction(int(number.numerator), int(number.denominator)))
    if not isinstance(number, Real) or not math.isfinite(number):
        raise TnetError(
            f"A coefficient is real and finite, and {number!r} is not. "
            "Pass it as a tensor with no legs."
        )
    return Coefficient.of(Fraction(repr(float(number))))


def scaled(item: Network | Formula, factor: Coefficient) -> Formula:
    """Return a multiple of the only result."""
    formula = Formula.of(item)
    terms = tuple(term.scaled(factor) for term in formula.result.terms)
    return _ending(formula, definitions(formula), replace(formula.result, terms=terms))


def multiplied(item: Network | Formula, number: complex) -> Formula:
    """Return the only result times a Python number."""
    return scaled(item, coefficient_of(number))


def divided(item: Network | Formula, number: complex) -> Formula:
    """Return the only result over a Python number."""
    return scaled(item, coefficient_of(1) / coefficient_of(number))


def added(first: Network | Formula, second: Network | Formula) -> Formula:
    """Return the sum, axis by axis. Tensors of one name are one tensor."""
    left, right = Formula.of(first), Formula.of(second)
    if left.shape != right.shape:
        raise TnetError(
            f"Cannot add results of shapes {left.shape} and {right.shape}. "
            "Give them the same sizes in the same order."
        )
    for name, tensor in right.tensors.items():
        if left.tensors.get(name, tensor) != tensor:
            raise TnetError(
                f"One side has '{left.tensors[name]}' and the other '{tensor}'. "
                "Declare them alike, or rename one."
            )
    inputs = {**left.tensors, **right.tensors}
    left = apart_from(left, inputs)
    shared = [each for each in definitions(right) if _is_shared(each, left, right)]
    taken = {*inputs, *(each.name for each in left.equations)} - {each.name for each in shared}
    right = apart_from(right, taken)
    terms = (term.onto(right.output, left.output) for term in right.result.terms)
    own = [each for each in definitions(right) if each not in shared]
    sizes, starred = tuple(dict.fromkeys(left.sizes + right.sizes)), left.starred + right.starred
    both = replace(left, inputs=tuple(inputs.values()), starred=starred, sizes=sizes)
    total = replace(left.result, terms=(*left.result.terms, *terms))
    return _ending(both, [*definitions(left), *own], total)


def _is_shared(equation: Equation, left: Formula, right: Formula) -> bool:
    """Tell whether a definition of `right`, with all that it uses, is one of `left` too."""
    earlier = right.equations[: right.equations.index(equation)]
    return equation in definitions(left) and all(
        _is_shared(each, left, right) for each in earlier if each.name in equation.uses
    )


def definitions(formula: Formula) -> list[Equation]:
    """Return the equations before that of the only result."""
    return list(formula.equations[: formula.equations.index(formula.result)])


def _ending(formula: Formula, before: list[Equation], result: Equation) -> Formula:
    return replace(formula, equations=(*before, result), results=(result.name,))


def apart_from(formula: Formula, taken: Collection[str]) -> Formula:
    """Rename the equations whose names are taken."""
    used = {*taken, *formula.tensors, *(equation.name for equation in formula.equations)}
    renamed: dict[str, Tensor] = {}
    equations = []
    for equation in formula.equations:
        equation = equation.reading(renamed)
        if equation.name in taken:
            used.add(name := fresh_name(equation.name, used))
            renamed[equation.name] = Tensor(name, equation.shape)
            equation = replace(equation, name=name)
        equations.append(equation)
    results = tuple(renamed[name].name if name in renamed else name for name in formula.results)
    return replace(formula, equations=tuple(equations), results=results)


def applied(formula: Formula, symmetric: bool) -> Formula:
    """Return the formula in which each term of a flattening meets a block of vectors."""
    names = [*formula.tensors, *(equation.name for equation in formula.equations)]
    block, result = vector_block(formula, names, symmetric), formula.result
    vector = fresh_name("z", (index for term in result.terms for index in term.index_sizes))
    node = Node(block, (*formula.columns, vector))
    terms = tuple(replace(part, nodes=(*part.nodes, node)) for part in products(result))
    name = fresh_name("out", set(names) - {result.name})
    shape = (*result.shape[: result.split], block.shape[-1])
    product = Equation(name, (*formula.rows, vector), shape, terms)
    return _ending(replace(formula, inputs=(*formula.inputs, block)), definitions(formula), product)


def multiplied_out(formula: Formula) -> Formula:
    """Return the only result as one sum of products of the declared tensors."""
    formula = apart_from(formula, formula.tensors)
    *before, result = simplified(formula.equations, [formula.result.name])
    for definition in reversed(before):
        if (grown := inlined(result, definition, _ROOM)) is None:
            raise TnetError(f"{result.name} has too many terms to write out. Use fewer sums.")
        result = grown
    result = tidied(replace(result, terms=products(result)))
    return _ending(formula, [], result) if result.terms else scaled(formula, ZERO)


def transposed(item: Network | Formula) -> Network | Formula:
    """Return the flattening with rows and columns exchanged."""
    output, split = item.columns + item.rows, len(item.columns)
    if isinstance(item, Network):
        return replace(item, output=output, split=split)
    shape = item.shape[item.split :] + item.shape[: item.split]
    return _ending(
        item, definitions(item), replace(item.result, output=output, shape=shape, split=split)
    )
