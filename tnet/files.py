"""Reading users' text however it was saved, and writing files whole or not at all."""

import codecs
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from tnet.errors import TnetError, printable

PathLike = str | os.PathLike[str]

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, count: int) -> bytes:
    """Return the first `count` bytes of a file."""
    try:
        with open(path, "rb") as file:
            return file.read(min(count, max(os.fstat(file.fileno()).st_size, 2**24)))
    except OSError as error:
        raise TnetError(
            f"Cannot read {printable(path)}: {error.strerror}. Check the path."
        ) from None


def read_text(path: PathLike, most_bytes: int) -> str:
    """Return a file's text with plain line ends.

    UTF-8, UTF-16 and UTF-32 are recognised. Other bytes become U+FFFD: harmless in a comment,
    and reported by the parser anywhere else.
    """
    if os.path.isfile(path) and os.path.getsize(path) > most_bytes:
        raise TnetError(
            f"{printable(path)} is larger than {most_bytes // 2**20} MiB, the limit for this "
            "kind of text file. Large arrays belong in .npy files."
        )
    raw = read_bytes(path, most_bytes)
    text = raw.decode(_encoding(raw), errors="replace")
    if "\0" in text:
        raise TnetError(f"{printable(path)} is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = raw[0:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > max(len(raw[:2000]) // 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def check_writable(path: PathLike) -> None:
    """Refuse an output path before any long work is spent on it."""
    target = Path(path)
    if target.is_dir():
        raise TnetError(f"Cannot write {printable(path)}: it is a folder. Name a file.")
    if not target.parent.is_dir():
        raise TnetError(f"Cannot write {printable(path)}: its folder does not exist. Create it.")
    if not os.access(target.parent, os.W_OK):
        raise TnetError(f"Cannot write {printable(path)}: its folder is read-only. Use another.")


@contextmanager
def write_whole(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` only once it is complete."""
    check_writable(path)
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise TnetError(f"Cannot write {printable(path)}: it is not a regular file. Name one.")
    draft = target.with_name(f".tnet-{secrets.token_hex(6)}.part")
    try:
        with open(draft, "xb") as file:
            yield file
        os.replace(draft, target)
    except OSError as error:
        raise TnetError(f"Cannot write {printable(path)}: {error.strerror}.") from None
    finally:
        draft.unlink(missing_ok=True)
