"""How a network or a formula shows itself in Jupyter."""

import importlib.util
from typing import Any

from tnet.network.formula import Formula
from tnet.network.graph import Network

_MOST_NODES = 60  # a larger picture takes long, and nobody asked for it


def network_bundle(net: Network | Formula) -> dict[str, Any]:
    """Return the text form, and a picture where matplotlib is at hand."""
    bundle: dict[str, Any] = {"text/plain": str(net)}
    nodes = [max(len(term.nodes), 2) for term in Formula.of(net).terms]
    if sum(nodes) <= _MOST_NODES and importlib.util.find_spec("matplotlib"):
        from tnet.drawing.canvas import png_of
        from tnet.drawing.pictures import draw

        bundle["image/png"] = png_of(draw(net))
    return bundle
