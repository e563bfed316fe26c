"""Reading users' text however it was saved, and writing files whole or not at all."""

import codecs
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, BinaryIO

from tnet.errors import TnetError, printable

PathLike = str | os.PathLike[str]

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def open_input(path: PathLike) -> Iterator[IO[bytes]]:
    """Yield a file to read. ``-`` is standard input."""
    if path == "-":
        yield sys.stdin.buffer
        return
    try:
        file = open(os.fspath(path), "rb")  # noqa: SIM115
    except (OSError, TypeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "it is not a path"
        raise TnetError(f"Cannot read {printable(path, 200)}: {cause}. Check the path.") from None
    with file:
        yield file


def read_text(path: PathLike, most_bytes: int) -> str:
    """Return the text of a file or a pipe, as `decoded` gives it."""
    with open_input(path) as file:
        raw = file.read(most_bytes + 1)
    if len(raw) > most_bytes:
        raise TnetError(
            f"{printable(path)} is larger than {most_bytes // 2**20} MiB, the limit for this "
            "kind of text file. Large arrays belong in .npy files."
        )
    if "\0" in (text := decoded(raw)):
        raise TnetError(f"{printable(path)} is not a text file. Save it as UTF-8 text.")
    return text


def decoded(raw: bytes) -> str:
    """Return text with plain line ends.

    UTF-8, UTF-16 and UTF-32 are recognised. Other bytes become U+FFFD: harmless in a comment,
    and reported by the parser anywhere else.
    """
    text = raw.decode(_encoding(raw), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-32 shows as two zeros in every four bytes, and UTF-16 as one in two.
    words = [raw[start : start + 4] for start in range(0, min(len(raw), 2000), 4)]
    for half, encoding in ((slice(2, 4), "utf-32-le"), (slice(0, 2), "utf-32-be")):
        if 10 * sum(word[half] == b"\0\0" and any(word) for word in words) > 9 * len(words):
            return encoding
    even, odd = raw[0:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > max(len(raw[:2000]) // 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def check_writable(path: PathLike) -> None:
    """Refuse an output path before any long work is spent on it."""
    target = Path(path)
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            if stat.S_ISDIR(target.stat().st_mode):
                raise TnetError(f"Cannot write {printable(path)}: it is a folder. Name a file.")
    except OSError as error:
        raise TnetError(
            f"Cannot write {printable(path, 200)}: {error.strerror}. Use another name."
        ) from None
    if not target.parent.is_dir():
        raise TnetError(f"Cannot write {printable(path)}: its folder does not exist. Create it.")
    # A new file would take its place whatever its mode, and root may write any.
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise TnetError(f"Cannot write {printable(path)}: it is read-only. Use another name.")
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
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            yield file
        os.replace(draft, target)
    except OSError as error:
        raise TnetError(f"Cannot write {printable(path)}: {error.strerror}.") from None
    finally:
        draft.unlink(missing_ok=True)
