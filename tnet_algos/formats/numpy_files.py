"""``.npy`` and ``.npz`` files. Headers are judged before any data is read; nothing is unpickled."""

import zipfile
from collections.abc import Callable
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from tnet import TnetError
from tnet.files import PathLike
from tnet_algos.formats.choice import Shape, check_shape, chosen, described

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")


def header(file: IO[bytes]) -> tuple[Shape, np.dtype]:
    """Return the shape and dtype of an open ``.npy`` file, and rewind it."""
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    file.seek(0)
    return shape, dtype


def read_npy(path: PathLike) -> np.ndarray:
    """Return the tensor in a ``.npy`` file."""
    with open(path, "rb") as file:
        return _tensor(file, "the array")


def read_npz(path: PathLike, key: str | None) -> np.ndarray:
    """Return one tensor from a ``.npz`` file."""
    with zipfile.ZipFile(path) as archive:
        headers = members(archive, header)
        arrays = {n: described(shape) for n, (shape, t) in headers.items() if t.kind not in "SU"}
        name = chosen(arrays, key)
        with archive.open(f"{name}.npy") as file:
            return _tensor(file, name)


def members(archive: zipfile.ZipFile, read: Callable[[IO[bytes]], Any]) -> dict[str, Any]:
    """Return what `read` makes of each array in an archive."""
    found = {}
    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as file:
                found[member.removesuffix(".npy")] = read(file)
    return found


def _tensor(file: IO[bytes], name: str) -> np.ndarray:
    shape, dtype = header(file)
    if dtype.kind not in "biufc":
        what = "pickled objects, which are never loaded" if dtype.hasobject else f"{dtype} entries"
        raise TnetError(f"it holds {what}. Save the tensor as numbers, with T.astype(float).")
    check_shape(shape, name)
    return npy.read_array(file, allow_pickle=False)
