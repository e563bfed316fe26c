"""What an upper stage lends to a lower one, which may not import it. `tnet` fills this in."""

from collections.abc import Callable
from typing import Any


def _as_text(expression: Any) -> dict[str, Any]:
    return {"text/plain": str(expression)}


# What Jupyter shows for a network or a formula, by MIME type.
display: Callable[[Any], dict[str, Any]] = _as_text
