"""Opening a file, a pipe or a compressed file once, as something that can be read again."""

import bz2
import gzip
import lzma
import math
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from io import BytesIO
from typing import IO, Any

from tnet import TnetError
from tnet.files import PathLike, open_input
from tnet_algos.arrays.limits import MOST_ENTRIES, check_entries
from tnet_algos.formats import hdf5, matlab, numpy_files

HEAD_BYTES = 4096
PARQUET_MAGIC = b"PAR1\x15"
MOST_TEXT_BYTES = 2**29  # a million rows of 20 numbers fit with all their digits
MOST_BINARY_BYTES = 17 * MOST_ENTRIES  # a complex double has 16
WORKBOOK_PART = "xl/workbook.xml"

_CHUNK = 2**20
_DEEPEST = 2  # compressions within each other
_PACKERS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}


def head_of(file: IO[bytes]) -> bytes:
    """Return the first bytes of a file, and rewind it."""
    file.seek(0)
    head = file.read(HEAD_BYTES)
    file.seek(0)
    return head


@contextmanager
def opened(path: PathLike) -> Iterator[tuple[IO[bytes], list[str]]]:
    """Yield the unpacked content as a seekable file, and the compressions that were undone."""
    with ExitStack() as stack:
        file, packers = stack.enter_context(open_input(path)), list[str]()
        if not file.seekable() or file.tell():
            file = stack.enter_context(_copied(file))
        while len(packers) < _DEEPEST and (found := _unpacking(file, stack)):
            packers.append(found[0])
            file = stack.enter_context(_copied(stack.enter_context(found[1])))
        yield file, packers


def _unpacking(file: IO[bytes], stack: ExitStack) -> tuple[str, IO[bytes]] | None:
    head = head_of(file)
    for name, (magic, unpack) in _PACKERS.items():
        if re.match(magic, head):
            return name, unpack(file)
    if not head.startswith(numpy_files.ZIP_MAGIC):
        return None
    archive = stack.enter_context(zipfile.ZipFile(file))
    names = numpy_files.file_names(archive)
    if any(name.endswith(".npy") for name in names) or WORKBOOK_PART in names or not names:
        return None
    if any(name.endswith("data.pkl") for name in names):
        raise TnetError(
            "it is a PyTorch file, which is a pickle, and those are never loaded. Load it in "
            "Python, and use numpy.save(path, tensor.numpy())."
        )
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise TnetError("it is a document or a workbook that is not .xlsx. Save it as CSV.")
    if len(names) > 1:
        raise TnetError(f"it is a zip of {len(names)} files. Unpack it, and name the one to read.")
    if archive.getinfo(names[0]).flag_bits & 1:
        raise TnetError("it is a zip with a password. Unpack it first.")
    return "zip", archive.open(names[0])


@contextmanager
def _copied(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """Copy a stream to a temporary file, up to the limit for what it turns out to hold."""
    chunk = stream.read(_CHUNK)
    most = _most_bytes(chunk[:HEAD_BYTES])
    with tempfile.SpooledTemporaryFile(_CHUNK) as copy:
        while chunk:
            if copy.tell() + len(chunk) > most:
                raise TnetError(
                    f"it holds more than {most:,} bytes, the limit for its kind of content. Large "
                    "arrays belong in .npy files that are not compressed."
                )
            copy.write(chunk)
            chunk = stream.read(_CHUNK)
        copy.seek(0)
        yield copy


def _most_bytes(head: bytes) -> int:
    if head.startswith(numpy_files.NPY_MAGIC):
        shape, dtype = numpy_files.header(BytesIO(head))
        check_entries(shape, "the array")
        return math.prod(shape) * min(dtype.itemsize, 32) + _CHUNK
    packed = any(re.match(magic, head) for magic, _ in _PACKERS.values())
    known = head.startswith((*numpy_files.ZIP_MAGIC, PARQUET_MAGIC)) or matlab.is_matlab(head)
    return MOST_BINARY_BYTES if packed or known or hdf5.is_hdf5(BytesIO(head)) else MOST_TEXT_BYTES
