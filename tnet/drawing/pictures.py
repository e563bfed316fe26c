"""`draw`: a network as in a paper, or a plan as successive cuts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tnet.api.plans import Plan
from tnet.drawing.diagrams import network_diagram
from tnet.drawing.tikz import tikz_of
from tnet.errors import TnetError, import_extra
from tnet.files import PathLike, write_whole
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
) -> Figure | Any:  # not None, which only TikZ gives and every caller would have to test for
    """Draw a network, a formula term by term, or a plan as one cut per step.

    Parameters
    ----------
    item : Network, Formula or Plan
        At most 600 nodes, or 36 steps or terms.
    path : str or path-like, optional
        An ``.svg``, ``.png`` or ``.pdf`` file to write, or a ``.tex`` file for a TikZ picture. All
        but TikZ need the extra ``plot``.
    colours : sequence of int or None, optional
        For a network, the colour of each node, by number. By default each tensor has its own.
    tags : mapping from (int, str) to str, optional
        For a network, a short text on some legs, by the node's number and the index.
    ax : matplotlib.axes.Axes, optional
        For a network, where to draw it.

    Returns
    -------
    matplotlib.figure.Figure or None
        None for TikZ.

    Examples
    --------
    >>> import tnet
    >>> net = tnet.from_einsum("ij,jk,k->i", ("d", "d"), ("d", "d"), ("d",))
    >>> len(tnet.draw(net).axes), len(tnet.draw(tnet.plan(net, scaling={"d": 1})).axes)
    (1, 2)
    """
    if isinstance(item, Plan) and not any(step.nodes for step in item.steps):
        item = item.network
    if not isinstance(item, Plan):
        check_expression(item)
    if not isinstance(item, Network) and (colours is not None or tags or ax is not None):
        raise TnetError("Plans and formulas are drawn on their own axes and colours. Drop those.")
    shown = network_diagram(item, colours, tags or {}) if isinstance(item, Network) else item
    if path is not None and Path(path).suffix.lower() == ".tex":
        if ax is not None:
            raise TnetError("TikZ is not drawn on matplotlib's axes. Drop ax=, or the .tex file.")
        source = tikz_of(shown)
        with write_whole(path) as file:
            file.write(source.encode())
        return None
    import_extra("matplotlib", "plot", "Drawing")
    from tnet.drawing.canvas import format_of, save
    from tnet.drawing.figures import figure_of

    if path is not None:
        format_of(path, also=".tex, ")
    figure = figure_of(shown, ax)
    if path is not None:
        save(figure, path)
    return figure
