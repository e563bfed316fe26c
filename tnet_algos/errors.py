"""The warning that a decomposition can give, and what an interrupted one leaves behind."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tnet_algos.results.decomposition import Decomposition


class DecompositionWarning(UserWarning):
    """The fit did not converge, or its rank or components are in doubt. See the result's notes."""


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
