"""The errors that tnet raises for bad input, and the helpers that word them."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

from tnet.lazy import whole_imports

__all__ = ["MemoryLimitError", "TnetError"]


class TnetError(ValueError):
    """Bad input. The message names the cause and the mend."""


class WrongTypeError(TnetError, TypeError):
    """An argument of the wrong kind. It is a TypeError too, as in NumPy."""


class MemoryLimitError(TnetError):
    """No schedule fits in the memory limit.

    Attributes
    ----------
    needed : int
        A limit, in bytes, under which the work would run, in the type of its arrays or its plan.
        Where neither has been seen yet, it is for float64 and complex64.
    """

    def __init__(self, message: str, needed: int = 0) -> None:
        super().__init__(message)
        self.needed = needed


def printable(text: object, longest: int | None = None) -> str:
    """Return users' text with control characters blanked, so that it cannot drive a terminal."""
    shown = str(text)
    if longest is not None and len(shown) > longest:
        shown = shown[:longest] + "…"
    return "".join(c if c.isprintable() else " " if c.isspace() else "�" for c in shown)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or nothing if none is near."""
    by_case = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), by_case, n=1)
    return f" Did you mean {by_case[near[0]]!r}?" if near else ""


def counted(number: int, noun: str, plural: str = "") -> str:
    """Return ``"1 leg"`` or ``"2 legs"``."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        with whole_imports():
            return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise TnetError(
            f"{purpose} needs {package}, which comes with the extra '{extra}' (tnet[{extra}]). "
            f"In tnet's folder run: pip install '.[{extra}]'"
        ) from None
