"""What upper modules lend to networks, formulas and curves, which may not import them.

Each of these builds on such an object, and is also offered as its method. `tnet` fills them in.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tnet.network.builder import Builder
    from tnet.network.formula import Formula
    from tnet.network.graph import Network
    from tnet.network.tensor import Size

added: Callable[[Network | Formula, Network | Formula], Formula]
multiplied: Callable[[Network | Formula, Any], Formula]
divided: Callable[[Network | Formula, Any], Formula]
applied: Callable[[Formula, bool], Formula]
multiplied_out: Callable[[Formula], Formula]
to_einsum: Callable[[Network], tuple[str, list[tuple[Size, ...]]]]
to_networkx: Callable[[Network], Any]
to_builder: Callable[[Network], Builder]
to_latex: Callable[[Network | Formula], str]
mime_bundle: Callable[[Network | Formula], dict[str, Any]]
display: Callable[[Network | Formula], None]  # in IPython
plot_curve: Callable[[Any, Any], Any]
