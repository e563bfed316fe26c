"""`draw`: a network as in a paper, or a plan as successive cuts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from tnet.drawing.placement import place
from tnet.errors import TnetError, import_extra
from tnet.files import PathLike
from tnet.frontend.plans import Plan
from tnet.frontend.report import gemm_text, leading_term
from tnet.frontend.steps import Step
from tnet.network.formula import Formula, check_expression
from tnet.network.graph import Network
from tnet.planner.wiring import Wiring, bits, union

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_NODES = 600
MOST_STEPS = 36

_INCHES_PER_EDGE = 1.15
_WIDEST, _PANEL = 11.0, 2.9  # inches
_PANELS_PER_ROW = 4


def draw(
    item: Network | Formula | Plan,
    path: PathLike | None = None,
    *,
    colours: Sequence[int | None] | None = None,
    tags: Mapping[tuple[int, str], str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a network, a formula term by term, or a plan as one cut per step (extra ``plot``).

    Parameters
    ----------
    item : Network, Formula or Plan
        At most 600 nodes, or 36 steps or terms.
    path : str or path-like, optional
        An ``.svg``, ``.png`` or ``.pdf`` file to write.
    colours : sequence of int or None, optional
        For a network, the colour of each node, by number. By default each tensor has its own.
    tags : mapping from (int, str) to str, optional
        For a network, a short text on some legs, by the node's number and the index.
    ax : matplotlib.axes.Axes, optional
        For a network, where to draw it.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import tnet
    >>> net = tnet.from_einsum("ij,jk,k->i", ("d", "d"), ("d", "d"), ("d",))
    >>> len(draw(net).axes), len(draw(tnet.plan(net, scaling={"d": 1})).axes)
    (1, 2)
    """
    import_extra("matplotlib", "plot", "Drawing")
    from tnet.drawing import canvas

    if path is not None:
        canvas.format_of(path)
    if isinstance(item, Plan) and not any(step.nodes for step in item.steps):
        item = item.network
    if not isinstance(item, Plan):
        check_expression(item)
    if isinstance(item, Network):
        figure = _draw_network(item, colours, tags or {}, ax)
    elif colours is not None or tags or ax is not None:
        raise TnetError("Plans and formulas are drawn on their own axes and colours. Drop those.")
    else:
        from tnet.drawing.formulas import draw_formula

        figure = _draw_plan(item) if isinstance(item, Plan) else draw_formula(item)
    if path is not None:
        canvas.save(figure, path)
    return figure


def _draw_network(
    net: Network,
    colours: Sequence[int | None] | None,
    tags: Mapping[tuple[int, str], str],
    ax: Axes | None,
) -> Figure:
    from tnet.drawing.canvas import Picture
    from tnet.drawing.painter import Painter

    if len(net.nodes) > MOST_NODES:
        raise TnetError(f"A picture holds {MOST_NODES} nodes, not {len(net.nodes)}. Draw a part.")
    if colours is None:
        colours = [list(net.tensors).index(node.tensor.name) for node in net.nodes]
    if len(colours) != len(net.nodes):
        raise TnetError(
            f"There are {len(colours)} colours for {len(net.nodes)} nodes. Give one each."
        )
    placement = place(net)
    low, high = placement.extent()
    size = high - low
    standalone = ax is None
    if ax is None:
        scale = min(_INCHES_PER_EDGE, _WIDEST / max(size.real, size.imag))
        ax = Picture(max(1.8, size.real * scale), size.imag * scale + 0.2).add_subplot()
    else:
        box = ax.get_window_extent()
        scale = min(box.width / size.real, box.height / size.imag) / ax.figure.dpi
    painter = Painter(net, placement, scale)
    painter.network(ax, colours)
    for (node, index), text in tags.items():
        if not 0 <= node < len(net.nodes) or index not in net.nodes[node].indices:
            raise TnetError(f"Node {node} has no leg {index!r} to tag. Count the nodes from 0.")
        painter.tag(ax, node, index, text)
    if standalone and net.split is not None:
        painter.legend(ax)
    return ax.figure.figure  # the root, if the axes lie in a subfigure


def _draw_plan(plan: Plan) -> Figure:
    from tnet.drawing.canvas import Picture
    from tnet.drawing.painter import INK, SUMMED, Painter

    order = plan._order
    # A formula's additions have no cut to show.
    steps = {n: step for n, step in enumerate(plan.steps) if step.nodes}
    if len(steps) > MOST_STEPS or max(len(part.network.nodes) for part in order.parts) > MOST_NODES:
        raise TnetError(f"A picture holds {MOST_STEPS} steps of a plan. Print this one instead.")
    placements = {
        part: place(order.parts[part].network)
        for part in {order.contractions[n].part for n in steps}
    }
    spans = [high - low for low, high in (each.extent() for each in placements.values())]
    size = complex(max(span.real for span in spans), max(span.imag for span in spans))
    scale = min(1.0, max(_PANEL / size.real, 0.5))
    across = min(len(steps), max(1, min(_PANELS_PER_ROW, int(1.1 * _WIDEST / (scale * size.real)))))
    down = math.ceil(len(steps) / across)
    figure = Picture(
        across * max(_PANEL, size.real * scale), down * (size.imag * scale + 0.8) + 0.3
    )
    figure.supxlabel(
        "Each step multiplies the blue part by the orange part over the red edges.", size=9
    )
    dearest = max(steps.values(), key=_dearness)
    for panel, (number, step) in enumerate(steps.items(), start=1):
        part = order.contractions[number].part
        net, tree, _ = order.parts[part]
        wiring, painter = Wiring(net), Painter(net, placements[part], scale)
        ax = figure.add_subplot(down, across, panel)
        whole = union(1 << node for node in step.nodes)
        parts = tree.get(whole, (whole,))
        read = union(map(wiring.legs, parts))
        read = read if len(parts) == 2 else wiring.mask_of(net.nodes[step.nodes[0]].indices)
        painter.cut(ax, [list(bits(p)) for p in parts], wiring.names(read & ~wiring.legs(whole)))
        ax.set_title(
            f"{number + 1}.  {_caption(step)}", size=9, color=SUMMED if step is dearest else INK
        )
    return figure


def _dearness(step: Step) -> tuple[float, int]:
    return step.exponent or 0, step.multiplications or 0


def _caption(step: Step) -> str:
    shape = (
        f"GEMM {gemm_text(step.symbolic_shape)}" if len(step.operands) == 2 else "within one tensor"
    )
    if step.exponent is not None:
        return f"{shape}\nexponent {round(step.exponent, 6):.7g}"
    return f"{shape}\n{leading_term(step.cost)}: {step.multiplications:,} multiplications"
