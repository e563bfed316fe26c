"""Turning whatever goes wrong in a file into one clear error."""

from collections.abc import Iterator
from contextlib import contextmanager

from tnet import TnetError
from tnet.errors import printable
from tnet.files import PathLike


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Name the file in errors. Libraries raise all kinds for damaged files, so all are caught."""
    try:
        yield
    except TnetError as error:
        named = str(error).startswith((printable(path) + " ", "Cannot read"))
        raise TnetError(str(error) if named else f"{printable(path)}: {error}") from None
    except MemoryError:
        raise TnetError(f"{printable(path)} does not fit in the memory that is free.") from None
    except Exception as error:
        raise TnetError(
            f"{printable(path)} is damaged or cut short ({printable(error, 200)}). Save it again."
        ) from error
