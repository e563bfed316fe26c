"""``.npy`` and ``.npz`` files. Headers are judged before any data is read; nothing is unpickled."""

import re
import zipfile
from collections.abc import Callable
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from tnet import TnetError
from tnet.files import PathLike
from tnet_algos.formats.choice import Shape, Wanted

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")

_NO_FILE = re.compile(r"/$|^__MACOSX/|(^|/)(\.DS_Store$|\._)")


def header(file: IO[bytes]) -> tuple[Shape, np.dtype]:
    """Return the shape and dtype of an open ``.npy`` file, and rewind it."""
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    file.seek(0)
    return shape, dtype


def read_npy(file: IO[bytes], wanted: Wanted, name: str = "the array") -> np.ndarray:
    """Return the array in a ``.npy`` file."""
    wanted.check_shape(_numeric_shape(file), name)
    return npy.read_array(file, allow_pickle=False)


def mapped(path: PathLike, file: IO[bytes], wanted: Wanted) -> np.ndarray:
    """Return the samples in a ``.npy`` file as a memory map, of any length."""
    if len(shape := _numeric_shape(file)) != 2:
        wanted.check_shape(shape)
    return np.load(path, mmap_mode="r", allow_pickle=False)


def read_npz(file: IO[bytes], wanted: Wanted) -> np.ndarray:
    """Return one array from a ``.npz`` file."""
    with zipfile.ZipFile(file) as archive:
        headers = members(archive, header)
        name = wanted.choose({n: shape for n, (shape, t) in headers.items() if t.kind not in "SU"})
        with archive.open(f"{name}.npy") as member:
            return read_npy(member, wanted, name)


def file_names(archive: zipfile.ZipFile) -> list[str]:
    """Return the files in an archive, without those that the macOS Finder adds."""
    return [name for name in archive.namelist() if not _NO_FILE.search(name)]


def members(archive: zipfile.ZipFile, read: Callable[[IO[bytes]], Any]) -> dict[str, Any]:
    """Return what `read` makes of each array in an archive."""
    found = {}
    for member in file_names(archive):
        if member.endswith(".npy"):
            with archive.open(member) as file:
                found[member.removesuffix(".npy")] = read(file)
    return found


def _numeric_shape(file: IO[bytes]) -> Shape:
    shape, dtype = header(file)
    if dtype.kind not in "biufc":
        what = "pickled objects, which are never loaded" if dtype.hasobject else f"{dtype} entries"
        raise TnetError(f"it holds {what}. Save the tensor as numbers, with T.astype(float).")
    return shape
