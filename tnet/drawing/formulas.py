"""A formula as a picture: a row per equation, with its terms side by side."""

from dataclasses import dataclass

from tnet.drawing.canvas import Picture
from tnet.drawing.painter import INK, Painter
from tnet.drawing.placement import Placement, place
from tnet.errors import TnetError
from tnet.network.coefficient import ONE
from tnet.network.formula import Equation, Formula, Term
from tnet.network.graph import Network, Node, left_side
from tnet.network.tensor import Identity, Tensor

MOST_TERMS, MOST_NODES = 36, 600

_SCALE = 0.85  # inches per edge
_LETTER, _MARGIN, _LEAST_HEIGHT = 0.105, 0.12, 0.45  # inches
_WIDEST = 12.0  # inches; a longer equation goes on in the next row


@dataclass(frozen=True)
class _Graph:
    net: Network
    placement: Placement
    colours: list[int | None]
    labels: list[str]

    @property
    def size(self) -> complex:
        low, high = self.placement.extent()
        return (high - low) * _SCALE


_Piece = str | _Graph


def draw_formula(formula: Formula) -> Picture:
    """Return the picture of a formula."""
    if len(formula.terms) > MOST_TERMS or sum(len(t.nodes) for t in formula.terms) > MOST_NODES:
        raise TnetError(f"A picture holds {MOST_TERMS} terms and {MOST_NODES} nodes. Draw a part.")
    names = [*formula.tensors, *(equation.name for equation in formula.equations)]
    rows = [row for equation in formula.equations for row in _rows(equation, names)]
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
                Painter(piece.net, piece.placement, _SCALE, piece.labels).network(ax, piece.colours)
            left += size.real
        top -= height
    return figure


def _size(piece: _Piece) -> complex:
    if isinstance(piece, str):
        return complex(_LETTER * len(piece) + 2 * _MARGIN, _LEAST_HEIGHT)
    return piece.size


def _rows(equation: Equation, names: list[str]) -> list[list[_Piece]]:
    rows: list[list[_Piece]] = [[left_side(equation.name, equation.output, equation.split)]]
    for number, term in enumerate(equation.terms):
        pieces = _pieces(equation, term, names, first=not number)
        if number and sum(_size(piece).real for piece in rows[-1] + pieces) > _WIDEST:
            rows.append([""])
        rows[-1] += pieces
    return rows


def _pieces(equation: Equation, term: Term, names: list[str], first: bool) -> list[_Piece]:
    minus = term.coefficient.negative
    size = -term.coefficient if minus else term.coefficient
    words = ["−" if minus else "" if first else "+", str(size) * (size != ONE or not term.nodes)]
    for word, groups in equation.means(term).items():
        words.append(f"{word} over {'; '.join(groups)}" if groups else word)
    text: list[_Piece] = [" ".join(filter(None, words))] if any(words) else []
    if not term.nodes:
        return text
    # Deltas of several sizes, and a tensor beside its conjugate, need names of their own.
    nodes = [Node(Tensor(f"n{p}", n.tensor.shape), n.indices) for p, n in enumerate(term.nodes)]
    net = Network(tuple(nodes), equation.output, split=equation.split)
    deltas = [isinstance(node.tensor, Identity) for node in term.nodes]
    both = list(zip(term.nodes, deltas, strict=True))
    colours = [None if delta else names.index(node.tensor.name) for node, delta in both]
    labels = ["δ" if delta else node.tensor.name + "*" * node.conjugated for node, delta in both]
    return [*text, _Graph(net, place(net), colours, labels)]
