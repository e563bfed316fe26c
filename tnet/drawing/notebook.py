"""How a network or a formula shows itself in Jupyter."""

import importlib.util
from typing import Any

from tnet.drawing.latex_names import in_any_script
from tnet.network.formula import Formula
from tnet.network.graph import Network

# Anything larger takes long to show, and nobody asked for it.
_MOST_NODES_DRAWN, _MOST_NODES_SET = 60, 600


def mime_bundle(net: Network | Formula) -> dict[str, Any]:
    """Return the text form, the LaTeX, and a picture where matplotlib is at hand."""
    bundle: dict[str, Any] = {"text/plain": str(net)}
    terms = Formula.of(net).terms
    nodes = sum(max(len(term.nodes), 2) for term in terms)
    if nodes <= _MOST_NODES_SET:
        bundle["text/latex"] = rf"$\displaystyle {in_any_script(net.to_latex())}$"
    has_graph = any(term.nodes and term.coefficient for term in terms)
    if has_graph and nodes <= _MOST_NODES_DRAWN and importlib.util.find_spec("matplotlib"):
        from tnet.drawing.canvas import png_of
        from tnet.drawing.pictures import draw

        bundle["image/png"] = png_of(draw(net))
    return bundle


def display(net: Network | Formula) -> None:
    """Show the equations and then the picture. Of one bundle, Jupyter would show only one."""
    from IPython.display import publish_display_data

    bundle = mime_bundle(net)
    picture = bundle.pop("image/png", None)
    publish_display_data(bundle)
    if picture is not None:
        publish_display_data({"image/png": picture})
