"""Networks and formulas as LaTeX equations."""

import re
from collections.abc import Iterable, Iterator, Sequence

from tnet.drawing.latex_names import name_of, side_by_side, variable_of
from tnet.drawing.rows import before_signs, in_rows
from tnet.network.coefficient import ONE, Coefficient, Root
from tnet.network.formula import Equation, Formula, Term
from tnet.network.graph import Network, Node
from tnet.network.groups import prefix
from tnet.network.tensor import Identity

_WIDEST = 57  # letters, which fill the line of a plain article
_SCRIPT = 0.7  # of a letter, for one that is raised or lowered
_MOST_UNDER_A_SUM = 16  # indices
_WIDTHS = str.maketrans({"+": "xx", "-": "xx"} | dict.fromkeys("{}_^ \\", ""))


def to_latex(item: Network | Formula) -> str:
    """Return the equations for math mode, aligned if they take several lines."""
    equations = Formula.of(item).equations
    room = _WIDEST - max(width_of(left_side(equation)) for equation in equations)
    lines = [line for equation in equations for line in _lines(equation, max(room, _WIDEST / 2))]
    if len(lines) == 1:
        return lines[0].replace("&=", "=", 1)
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def _lines(equation: Equation, room: float) -> Iterator[str]:
    terms = (_term(equation, term, first=not place) for place, term in enumerate(equation.terms))
    for number, row in enumerate(in_rows(terms, width_of, room)):
        text = " ".join(row)
        if not number:
            yield f"{left_side(equation)} &= {text}"
        else:
            yield r"  &\quad {} " + r"\times " * (text[0] not in "+-") + text


def left_side(equation: Equation) -> str:
    """Return the defined tensor with its indices, and a bar after its rows."""
    legs = _indices(equation.output[: equation.split])
    if equation.split is not None:
        legs = rf"{legs} \mid {_indices(equation.output[equation.split :])}".strip()
    return _lowered(name_of(equation.name), legs)


def _term(equation: Equation, term: Term, first: bool) -> list[str]:
    """Return a term in pieces, between which a line may break."""
    # With sums written out, a delta on one free index is 1.
    nodes = [node for node in term.nodes if term.coefficient and not _is_one(node, equation)]
    factors = [_lowered(label_of(node), _indices(node.indices)) for node in nodes]
    if factors and (inner := [index for index in term.index_sizes if index not in equation.output]):
        listed = _indices(inner) if len(inner) <= _MOST_UNDER_A_SUM else ""
        factors[0] = _lowered(r"\sum", listed) + f" {factors[0]}"
    if factors and term.averaged:
        factors[0] = rf"{means_of(term)} \Bigl( {factors[0]}"
        factors[-1] += r" \Bigr)"
    pieces = coefficient_of(term, first=first, alone=not factors)
    return [*pieces[:-1], " ".join(pieces[-1:] + factors[:1]), *factors[1:]]


def _is_one(node: Node, equation: Equation) -> bool:
    on_a_free_index = len(set(node.indices)) == 1 and node.indices[0] in equation.output
    return isinstance(node.tensor, Identity) and on_a_free_index


def label_of(node: Node) -> str:
    """Return what stands before a node's indices."""
    name = r"\delta" if isinstance(node.tensor, Identity) else name_of(node.tensor.name)
    return rf"\overline{{{name}}}" if node.conjugated else name


def means_of(term: Term) -> str:
    """Return the operators that average a term over the orders of its groups."""
    return " ".join(rf"\,\mathrm{{{prefix(g)}sym}}_{{{_indices(g)}}}" for g in term.averaged)


def coefficient_of(term: Term, *, first: bool, alone: bool) -> list[str]:
    """Return the sign and the coefficient of a term, in pieces. A 1 is left out unless `alone`."""
    sign = "-" if term.coefficient.negative else "" if first else "+"
    size = "" if abs(term.coefficient) == ONE and not alone else quotient_of(term.coefficient)
    return before_signs(f"{sign} {size}".strip())


def quotient_of(coefficient: Coefficient) -> str:
    """Return a coefficient without its sign. Only where a line may break has a sign spaces."""
    above, below = coefficient.factors(_power, " ")
    above = [re.sub(r"^([\d.]+)e-0*(\d+)$", r"\1 \\cdot 10^{-\2}", factor) for factor in above]
    if not below:
        return " ".join(above) or "1"
    # A fraction cannot be broken, so a long polynomial goes behind it.
    behind = [above.pop()] if width_of(" ".join(above)) > _WIDEST / 2 else []
    return " ".join([rf"\frac{{{_unbroken(above)}}}{{{_unbroken(below)}}}", *behind])


def _power(name: str, power: int) -> str:
    if isinstance(name, Root):
        radicand = "-" * name.radicand.negative + quotient_of(name.radicand)
        return rf"\sqrt{{{_unbroken([radicand])}}}"
    return variable_of(name) + f"^{{{power}}}" * (power > 1)


def _unbroken(factors: Sequence[str]) -> str:
    """Return a product for the inside of braces, which need no second bracket."""
    text = re.sub(r" ([+-]) ", r"\1", " ".join(factors)) or "1"
    return re.sub(r"^\(([^()]*)\)$", r"\1", text)


def _indices(indices: Iterable[str]) -> str:
    symbols = list(map(variable_of, indices))
    has_words = any(symbol.startswith(r"\mathit") for symbol in symbols)
    return ",".join(symbols) if has_words else side_by_side(symbols).strip()


def _lowered(symbol: str, indices: str) -> str:
    return f"{symbol}_{{{indices}}}" if indices else symbol


def width_of(latex: str) -> float:
    """Return the rough width in letters, counting a macro as one and a sign as two."""
    latex = re.sub(r"\\(math\w\w|overline|frac)", "", latex)
    latex = re.sub(r"\\([A-Za-z]+|_)", "x", latex)
    scripts = "".join(re.findall(r"[_^]\{([^{}]*)\}", latex))
    return len(latex.translate(_WIDTHS)) - (1 - _SCRIPT) * len(scripts.translate(_WIDTHS))
