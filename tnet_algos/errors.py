"""What an interrupted decomposition leaves behind."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tnet_algos.results.decomposition import Decomposition


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `decompose`.

    Attributes
    ----------
    result : Decomposition
        The best fit until then. With no rank given, the last that had passed the test of rank.
    """

    def __init__(self, result: Decomposition) -> None:
        super().__init__("The decomposition was interrupted; the best fit is in `.result`.")
        self.result = result
