"""Diagrams laid out as matplotlib figures: alone, as the terms of a formula, or as cuts."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tnet.api.plans import Plan
from tnet.api.report import gemm_text, leading_term
from tnet.drawing.canvas import Picture
from tnet.drawing.diagrams import Cut, Diagram, Summand, cuts, summands
from tnet.drawing.painter import Painter
from tnet.drawing.palette import INK, SUMMED
from tnet.drawing.rows import before_signs, in_rows, joined_text
from tnet.network.coefficient import ONE
from tnet.network.formula import Equation, Formula
from tnet.network.graph import left_side

# Lengths are in inches.
_EDGE, _EDGE_IN_A_TERM = 1.15, 0.85
_WIDEST_NETWORK, _WIDEST_ROW, _PANEL = 11.0, 12.0, 2.9
_LETTER, _MARGIN, _LEAST_HEIGHT = 0.105, 0.12, 0.45
_PANELS_PER_ROW = 4

_Piece = str | Diagram


def figure_of(item: Diagram | Formula | Plan, ax: Axes | None) -> Figure:
    """Return the picture. Only a single diagram can go on given axes."""
    if isinstance(item, Diagram):
        return _network_figure(item, ax)
    return _plan_figure(item) if isinstance(item, Plan) else _formula_figure(item)


def _network_figure(diagram: Diagram, ax: Axes | None) -> Figure:
    size, standalone = diagram.size, ax is None
    if ax is None:
        scale = min(_EDGE, _WIDEST_NETWORK / max(size.real, size.imag))
        ax = Picture(max(1.8, size.real * scale), size.imag * scale + 0.2).add_subplot()
    else:
        box = ax.get_window_extent()
        scale = min(box.width / size.real, box.height / size.imag) / ax.figure.dpi
    painter = Painter(diagram, scale)
    painter.paint(ax)
    if standalone and any(line.kind in ("row", "column") for line in diagram.placement.lines):
        painter.legend(ax)
    return ax.figure.figure  # the root, if the axes lie in a subfigure


def _formula_figure(formula: Formula) -> Figure:
    """Return a row per equation, with its terms side by side."""
    rows = [row for equation, own in summands(formula) for row in _rows(equation, own)]
    indent = max(_size(row[0]).real for row in rows)
    heights = [max(_size(piece).imag for piece in row) for row in rows]
    width = indent + max(sum(_size(piece).real for piece in row[1:]) for row in rows)
    figure = Picture(width, sum(heights))
    figure.set_layout_engine("none")
    top = sum(heights)
    for row, height in zip(rows, heights, strict=True):
        left, middle = indent - _size(row[0]).real, top - height / 2
        for piece in row:
            size = _size(piece)
            x, y = (left + size.real / 2) / width, middle / sum(heights)
            across, up = size.real / width, size.imag / sum(heights)
            if isinstance(piece, str):
                figure.text(x, y, piece, size=13, color=INK, ha="center", va="center_baseline")
            else:
                ax = figure.add_axes((x - across / 2, y - up / 2, across, up))
                Painter(piece, _EDGE_IN_A_TERM).paint(ax)
            left += size.real
        top -= height
    return figure


def _size(piece: _Piece) -> complex:
    if isinstance(piece, str):
        return complex(_LETTER * len(piece) + 2 * _MARGIN, _LEAST_HEIGHT)
    return piece.size * _EDGE_IN_A_TERM


def _rows(equation: Equation, own: list[Summand]) -> list[list[_Piece]]:
    left = left_side(equation.name, equation.output, equation.split)
    terms = (_pieces(equation, summand, first=not number) for number, summand in enumerate(own))
    rows = in_rows(terms, lambda piece: _size(piece).real, _WIDEST_ROW - _size(left).real)
    return [["" if number else left, *joined_text(row)] for number, row in enumerate(rows)]


def _pieces(equation: Equation, summand: Summand, first: bool) -> list[_Piece]:
    term, diagram = summand
    sign, size = "−" if term.coefficient.negative else "" if first else "+", abs(term.coefficient)
    words = [sign, str(size) * (size != ONE or diagram is None)]
    for word, groups in equation.means(term).items():
        words.append(f"{word} over {'; '.join(groups)}" if groups else word)
    return [*before_signs(" ".join(filter(None, words))), *filter(None, [diagram])]


def _plan_figure(plan: Plan) -> Figure:
    """Return a panel per cut."""
    panels = cuts(plan)
    width = max(cut.diagram.size.real for cut in panels)
    height = max(cut.diagram.size.imag for cut in panels)
    scale = min(1.0, max(_PANEL / width, 0.5))
    across = min(len(panels), max(1, min(_PANELS_PER_ROW, int(_WIDEST_ROW / (scale * width)))))
    down = math.ceil(len(panels) / across)
    figure = Picture(across * max(_PANEL, width * scale), down * (height * scale + 0.8) + 0.3)
    figure.supxlabel(
        "Each step multiplies the blue part by the orange part over the red edges.", size=9
    )
    for place, cut in enumerate(panels, start=1):
        ax = figure.add_subplot(down, across, place)
        Painter(cut.diagram, scale).paint(ax)
        ax.set_title(_caption(cut), size=9, color=SUMMED if cut.is_dearest else INK)
    return figure


def _caption(cut: Cut) -> str:
    step = cut.step
    shape = (
        f"GEMM {gemm_text(step.symbolic_shape)}" if len(step.operands) == 2 else "within one tensor"
    )
    cost = f"{leading_term(step.cost)}: " * (step.exponent is None)
    return f"{cut.number}.  {shape}\n{cost}{cut.price}"
