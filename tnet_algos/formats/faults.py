"""Turning whatever goes wrong in a file into one clear error."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tnet import TnetError
from tnet.errors import printable
from tnet.files import PathLike


@contextmanager
def reading(path: PathLike, doubts: Sequence[str] = ()) -> Iterator[None]:
    """Name the file in errors, and add the `doubts` that arose before, which may be their cause.

    Libraries raise all kinds of errors for damaged files, so all are caught.
    """
    try:
        yield
    except TnetError as error:
        named = str(error).startswith((printable(path) + " ", "Cannot read"))
        message = str(error) if named else f"{printable(path)}: {error}"
        raise TnetError(" ".join([message, *doubts])) from None
    except MemoryError:
        raise TnetError(f"{printable(path)} does not fit in the memory that is free.") from None
    except Exception as error:
        raise TnetError(
            f"{printable(path)} is damaged or cut short ({printable(error, 200)}). Save it again."
        ) from error
