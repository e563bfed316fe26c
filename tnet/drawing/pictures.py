"""`draw`: a network as in a paper, or a plan as successive cuts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from tnet.drawing.diagrams import network_diagram
from tnet.errors import TnetError, import_extra
from tnet.files import PathLike
from tnet.frontend.plans import Plan
from tnet.network.formula import Formula, check_expression
from tnet.network.graph import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
    from tnet.drawing import canvas, figures

    if path is not None:
        canvas.format_of(path)
    if isinstance(item, Plan) and not any(step.nodes for step in item.steps):
        item = item.network
    if not isinstance(item, Plan):
        check_expression(item)
    if isinstance(item, Network):
        figure = figures.network_figure(network_diagram(item, colours, tags or {}), ax)
    elif colours is not None or tags or ax is not None:
        raise TnetError("Plans and formulas are drawn on their own axes and colours. Drop those.")
    elif isinstance(item, Plan):
        figure = figures.plan_figure(item)
    else:
        figure = figures.formula_figure(item)
    if path is not None:
        canvas.save(figure, path)
    return figure
