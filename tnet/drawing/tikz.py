"""Diagrams laid out as one TikZ picture: alone, as the terms of a formula, or as cuts."""

import math
import re
from collections.abc import Iterable, Iterator

from tnet.drawing import latex
from tnet.drawing.diagrams import Diagram, Summand, cuts, summands
from tnet.drawing.palette import FADED, INK, LINES, NODE_TINT, PALETTE, PATCH_TINT
from tnet.drawing.placement import RADIUS
from tnet.drawing.rows import in_rows, joined_text
from tnet.drawing.tikz_paths import commands, point
from tnet.errors import TnetError
from tnet.frontend.plans import Plan
from tnet.frontend.steps import Step
from tnet.network.coefficient import Coefficient
from tnet.network.formula import Formula
from tnet.network.polynomial import Polynomial

_EDGE = 1.5  # centimetres; other lengths are in edges
_PAGE = 8 + 12j  # what a plain article holds
_LONGEST = 350  # TeX's lengths end at 575 cm, before any scaling
_SEVERAL = 0.8  # the largest scale of a picture that has several diagrams
_LETTER, _LINE, _CAPTION = 0.15, 0.6, 3.0

_HEADER = r"% Made by tnet. Put \usepackage{tikz} in the preamble, and \input this file."
_COLOURS = {
    **{f"tnet{number}": colour for number, colour in enumerate(PALETTE, start=1)},
    **{"tnetink": INK, "tnetfaded": FADED, "tnetsummed": LINES["summed"]},
}
_COLOUR_NAMES = {colour: name for name, colour in _COLOURS.items()}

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
    for place, (number, step, diagram, is_dearest) in enumerate(panels):
        row, column = divmod(place, across)
        middle = diagram.size.real / 2
        style, above = "caption" + ", dearest" * is_dearest, point(complex(middle, height / 2))
        caption = rf"\node[{style}] at {above} {{{number}.\ {_caption(step)}}};"
        corner = point(complex(column * panel.real - middle, -row * panel.imag))
        body += _scope(corner, [*commands(diagram, f"step{number}-"), caption])
    layers = r"\pgfdeclarelayer{background} \pgfsetlayers{background,main}"
    return _picture([layers, *body], size(across), _SEVERAL)


def _caption(step: Step) -> str:
    batch, *sides = map(_leading_term, step.symbolic_shape)
    shape = f"${batch}$ of " * (batch != "1") + "$" + r" \times ".join(sides) + "$"
    shape = shape if len(step.operands) == 2 else "within one tensor"
    if step.exponent is not None:
        return rf"{shape} \\ exponent {round(step.exponent, 6):.7g}"
    return rf"{shape} \\ {step.multiplications:,} multiplications"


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
    """Return the picture, with the styles and the colours that its commands use."""
    if max(size.real, size.imag) > _LONGEST:
        raise TnetError(f"A TikZ picture spans at most {_LONGEST} edges. Draw a part, or an .svg.")
    scale, commands = _scale(size, largest), "\n".join(f"  {line}" for line in body)
    used = {
        name for found in re.findall(r"\[([a-z\d, ]+)[,\]]", commands) for name in found.split(", ")
    }
    options = [
        f"x={scale * _EDGE:.3g}cm, y={scale * _EDGE:.3g}cm, every node/.style={{scale={scale:.2g}}}"
    ]
    options += [
        f"{name}/.style={{{look}}}" for name, look in _styles(scale).items() if name in used
    ]
    styles = "".join(f"  {option},\n" for option in options)
    colours = [
        rf"\definecolor{{{name}}}{{HTML}}{{{colour[1:].upper()}}}%"
        for name, colour in _COLOURS.items()
        if name in styles
    ]
    picture = f"\\begin{{tikzpicture}}[\n{styles}]\n{commands}\n\\end{{tikzpicture}}%\n"
    return "\n".join([_HEADER, *colours, picture])


def _styles(scale: float) -> dict[str, str]:
    thin, thick = (f"line width={points * scale:.2g}pt" for points in (0.7, 1.4))
    disc = f"circle, inner sep=0pt, minimum size={2 * RADIUS * _EDGE:.2g}cm"
    wide = f"line width={1.4 * RADIUS * _EDGE * scale:.2g}cm"
    patches = {
        side: f"draw=tnet{number}!{100 * PATCH_TINT:.0f}, {wide}"
        for number, side in enumerate(("left", "right"), start=1)
    }
    return {
        "tensor": rf"{disc}, draw, {thin}, fill=white, font=\small",
        "long name": r"inner sep=1pt, font=\tiny",
        **{
            f"colour {n + 1}": f"fill=tnet{n + 1}!{100 * NODE_TINT:.0f}"
            for n in range(len(PALETTE))
        },
        **{
            role: f"color={_COLOUR_NAMES[colour]}, {thick if role == 'summed' else thin}"
            for role, colour in LINES.items()
        },
        "dot": "circle, fill, inner sep=0pt, minimum size=4pt",
        "index": r"fill=white, rounded corners=2pt, inner sep=1pt, font=\scriptsize",
        "leg": r"inner sep=2.5pt, font=\scriptsize",
        "tag": r"draw, rounded corners=2pt, fill=yellow!30, inner sep=1pt, font=\tiny",
        "term": "anchor=mid west, inner sep=1pt",
        "caption": r"above, align=center, inner sep=0pt, font=\footnotesize",
        "dearest": "color=tnetsummed",
        **{f"{side} operand": f"preaction={{{patch}}}" for side, patch in patches.items()},
        **{f"{side} patch": f"{patch}, line cap=round" for side, patch in patches.items()},
    }
