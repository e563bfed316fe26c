"""Diagrams laid out as one TikZ picture: alone, as the terms of a formula, or as cuts."""

import math
from collections.abc import Iterable, Iterator

from tnet.api.plans import Plan
from tnet.drawing import latex
from tnet.drawing.diagrams import Cut, Diagram, Summand, cuts, summands
from tnet.drawing.rows import in_rows, joined_text
from tnet.drawing.tikz_paths import commands, point
from tnet.drawing.tikz_styles import framed
from tnet.errors import TnetError
from tnet.network.coefficient import Coefficient
from tnet.network.formula import Formula
from tnet.network.polynomial import Polynomial

# Lengths are in edges, of 1.5 cm.
_PAGE = 8 + 12j  # what a plain article holds
_LONGEST = 350  # TeX's lengths end at 575 cm, before any scaling
_SEVERAL = 0.8  # the largest scale of a picture that has several diagrams
_LETTER, _LINE, _CAPTION = 0.15, 0.6, 3.0  # the room that each takes

_Piece = str | Diagram


def tikz_of(item: Diagram | Formula | Plan) -> str:
    """Return the source of a picture that fits on a page."""
    if isinstance(item, Diagram):
        return _picture(commands(item), item.size, 1)
    return _plan_source(item) if isinstance(item, Plan) else _formula_source(item)


def _formula_source(formula: Formula) -> str:
    """Return a row per equation. Each piece starts where TeX has ended the one before."""
    equations = summands(formula)
    indent = max(_size(latex.left_side(equation) + "=").real for equation, _ in equations)
    room = _PAGE.real / _SEVERAL - indent
    body, top, widest, count = list[str](), 0.0, 0.0, 0
    for equation, own in equations:
        terms = (_pieces(summand, first=not number) for number, summand in enumerate(own))
        for number, row in enumerate(in_rows(terms, lambda piece: _size(piece).real, room)):
            height = max(_size(piece).imag for piece in row)
            left = "{}" if number else f"{latex.left_side(equation)} = {{}}"
            start = point(1j * (top - height / 2))
            body.append(rf"\node[term, anchor=mid east] (end) at {start} {{${left}$}};")
            for piece in joined_text(row):
                count += isinstance(piece, Diagram)
                body += _placed(piece, f"term{count}-")
            top, widest = top - height, max(widest, sum(_size(piece).real for piece in row))
    return _picture(body, complex(indent + widest, -top), _SEVERAL)


def _pieces(summand: Summand, first: bool) -> list[_Piece]:
    term, diagram = summand
    text = [*latex.coefficient_of(term, first=first, alone=diagram is None), latex.means_of(term)]
    pieces: list[_Piece | None] = [*text, diagram]
    return list(filter(None, pieces))


def _size(piece: _Piece) -> complex:
    return complex(_LETTER * latex.width_of(piece), _LINE) if isinstance(piece, str) else piece.size


def _placed(piece: _Piece, prefix: str) -> Iterator[str]:
    if isinstance(piece, str):
        yield rf"\node[term] (end) at (end.mid east) {{$\displaystyle {{}} {piece}$}};"
    else:
        end = rf"\coordinate (end) at {point(piece.size.real)};"
        yield from _scope("(end.mid east)", [*commands(piece, prefix), end])


def _plan_source(plan: Plan) -> str:
    """Return a panel per cut, in which blue is multiplied by orange over the red edges."""
    panels = cuts(plan)
    width = max(_CAPTION, *(cut.diagram.size.real for cut in panels))
    height = max(cut.diagram.size.imag for cut in panels)
    panel = complex(width, height + 1.5 * _LINE)

    def size(across: int) -> complex:
        return complex(across * panel.real, math.ceil(len(panels) / across) * panel.imag)

    across = max(range(len(panels), 0, -1), key=lambda count: _scale(size(count), _SEVERAL))
    body: list[str] = []
    for place, cut in enumerate(panels):
        row, column = divmod(place, across)
        middle = cut.diagram.size.real / 2
        style, above = "caption" + ", dearest" * cut.is_dearest, point(complex(middle, height / 2))
        caption = rf"\node[{style}] at {above} {{{_caption(cut)}}};"
        corner = point(complex(column * panel.real - middle, -row * panel.imag))
        body += _scope(corner, [*commands(cut.diagram, f"step{cut.number}-"), caption])
    layers = r"\pgfdeclarelayer{background} \pgfsetlayers{background,main}"
    return _picture([layers, *body], size(across), _SEVERAL)


def _caption(cut: Cut) -> str:
    batch, *sides = map(_leading_term, cut.step.symbolic_shape)
    shape = f"${batch}$ of " * (batch != "1") + "$" + r" \times ".join(sides) + "$"
    shape = shape if len(cut.step.operands) == 2 else "within one tensor"
    return rf"{cut.number}.\ {shape} \\ {cut.price}"


def _leading_term(count: int | Polynomial) -> str:
    terms = (count + Polynomial()).terms
    return r"{\sim}" * (len(terms) > 1) + latex.quotient_of(Coefficient(Polynomial(terms[:1])))


def _scope(shift: str, lines: Iterable[str]) -> list[str]:
    return [
        rf"\begin{{scope}}[shift={{{shift}}}]",
        *(f"  {line}" for line in lines),
        r"\end{scope}",
    ]


def _scale(size: complex, largest: float) -> float:
    return min(largest, _PAGE.real / size.real, _PAGE.imag / size.imag)


def _picture(body: list[str], size: complex, largest: float) -> str:
    if max(size.real, size.imag) > _LONGEST:
        raise TnetError(f"A TikZ picture spans at most {_LONGEST} edges. Draw a part, or an .svg.")
    return framed(body, _scale(size, largest))
