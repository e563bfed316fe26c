"""Choosing one array among those that a file holds."""

from collections.abc import Mapping

from tnet import TnetError
from tnet.errors import printable, suggestion
from tnet_algos.inputs import check_entries

Shape = tuple[int, ...]

_MOST_LISTED = 30


def described(shape: Shape) -> str:
    """Return a shape in words."""
    return " × ".join(map(str, shape)) or "a scalar"


def chosen(contents: Mapping[str, str], key: str | None) -> str:
    """Return `key`, or the name of the only array. `contents` describes each by name."""
    shown = [f"{printable(name, 60)} ({what})" for name, what in contents.items()]
    listing = ", ".join(shown[:_MOST_LISTED]) + (", …" if len(shown) > _MOST_LISTED else "")
    if not contents:
        raise TnetError("it holds no numeric array. Save the tensor as a plain order-3 array.")
    if key is None and len(contents) > 1:
        raise TnetError(f"it holds several arrays: {listing}. Choose one with key= (--key NAME).")
    if key is not None and key not in contents:
        raise TnetError(
            f"it has no array {key!r}.{suggestion(str(key), contents)} It holds: {listing}."
        )
    return next(iter(contents)) if key is None else key


def check_shape(shape: Shape, name: str = "the array") -> None:
    """Refuse an array that is not of order 3, or too large, before it is read."""
    if len(shape) != 3:
        raise TnetError(
            f"it holds no order-3 tensor: {printable(name, 60)} is {described(shape)}, of order "
            f"{len(shape)}. Save an array with three axes."
        )
    check_entries(shape, printable(name, 60))
