"""Reading a tensor, or samples, from a file whose format is recognised by its content."""

import itertools
import os
import re
import struct
from typing import IO

import numpy as np

from tnet import TnetError
from tnet.files import PathLike, decoded
from tnet_algos.formats import hdf5, matlab, numpy_files, toolbox_text
from tnet_algos.formats.choice import Wanted, described
from tnet_algos.formats.coordinates import read_coordinates
from tnet_algos.formats.faults import reading
from tnet_algos.formats.rows import Row, Rows
from tnet_algos.formats.sample_tables import read_samples
from tnet_algos.formats.streams import MOST_TEXT_BYTES, head_of, opened

_IN_PYTHON = "Load it in Python, and use numpy.save."
_NOT_READ = {
    rb"\x80[\x02-\x05]": f"a pickle (or from PyTorch), which is never loaded. {_IN_PYTHON}",
    rb".{4}\0{4}\s*\{\s*\"": f"a safetensors file. {_IN_PYTHON}",
    rb"PAR1|ARROW1": "a Parquet or Arrow file. Save the table as CSV.",
    rb"RD[XAB][23]\n|X\n\0\0\0[\x02\x03]": "an R file. In R, melt the array and use write.csv.",
    rb"\xd0\xcf\x11\xe0": "a workbook. Save the sheet as CSV.",
    rb"CDF[\x01\x02\x05]": f"a classic netCDF file. {_IN_PYTHON}",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar": "a tar, zstd, 7z or rar file. Unpack it.",
}


def load_tensor(
    path: PathLike,
    *,
    key: str | None = None,
    mirror: bool | None = None,
    base: int | None = None,
    missing: str | None = None,
) -> np.ndarray:
    """Read a tensor of order 3 to 6 from a file.

    Parameters
    ----------
    path : str or path-like
        A ``.npy``, ``.npz``, MATLAB, Tensor Toolbox, FROSTT or CSV file; see docs/files.md. It may
        be compressed, or a pipe; ``"-"`` is standard input.
    key : str, optional
        The array to read, if the file has several.
    mirror : bool, optional
        For a list of entries: whether each stands for all its permutations. It must be given if
        the list has only entries with i ≤ j ≤ k.
    base : {0, 1}, optional
        For a list of entries: the first index. By default 1, unless an index is 0.
    missing : {"nan", "unlisted"}, optional
        Which entries are unknown: those that are NaN, or those that a list leaves out as well.

    Returns
    -------
    ndarray
        Dense, with at most 2^27 entries; a masked array with `missing`. It need not be symmetric.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "T.tns")
    ...     _ = path.write_text("1 1 2 0.5")
    ...     load_tensor(path, mirror=True)[0]
    array([[0. , 0.5],
           [0.5, 0. ]])
    """
    return load(path, Wanted(key, mirror, base, missing))[0]


def load(path: PathLike, wanted: Wanted) -> tuple[np.ndarray, str]:
    """Return what is wanted of a file, and a line that says what was read."""
    if wanted.base not in (None, 0, 1):
        raise TnetError(f"base is the first index, 0 or 1, not {wanted.base!r}.")
    if wanted.missing not in (None, "nan", "unlisted"):
        raise TnetError(f"missing is 'nan' or 'unlisted', not {wanted.missing!r}.")
    with reading(path), opened(path) as (file, packers):
        if (
            wanted.samples
            and not packers
            and os.path.isfile(path)
            and head_of(file).startswith(numpy_files.NPY_MAGIC)
        ):
            kind, array = ".npy", numpy_files.mapped(path, file, wanted)
        else:
            kind, array = _read(file, wanted)
        if wanted.missing == "unlisted" and not wanted.facts:
            raise TnetError(
                "it holds every entry, so none is unlisted. Use missing='nan' (--missing nan)."
            )
    if not isinstance(array, np.memmap):
        array = np.ascontiguousarray(array, array.dtype.newbyteorder("="))
    facts = [
        " in ".join([kind, *packers[::-1]]),
        described(array.shape),
        *(wanted.facts or [f"{array.size:,} entries"]),
    ]
    if wanted.missing:
        array = np.ma.masked_array(array, np.isnan(array))
        facts.append(f"{np.ma.count_masked(array):,} unknown")
    return array, ", ".join(facts)


def _read(file: IO[bytes], wanted: Wanted) -> tuple[str, np.ndarray]:
    head = head_of(file)
    if head.startswith(numpy_files.ZIP_MAGIC):
        return ".npz", numpy_files.read_npz(file, wanted)
    if not head.startswith(numpy_files.NPY_MAGIC):
        if hdf5.is_hdf5(file):
            return "HDF5", hdf5.read_hdf5(file, wanted, from_matlab=head.startswith(b"MATLAB"))
        if matlab.is_matlab(head):
            return "MATLAB", matlab.read_matlab(file, wanted)
        _refuse_other_formats(head)
    if wanted.key is not None:
        raise TnetError("it holds one array, which has no name. Drop the key.")
    if head.startswith(numpy_files.NPY_MAGIC):
        return ".npy", numpy_files.read_npy(file, wanted)
    if file.seek(0, os.SEEK_END) > MOST_TEXT_BYTES:
        raise TnetError(
            f"it is larger than {MOST_TEXT_BYTES // 2**20} MiB, the limit for text. Large arrays "
            "belong in .npy files."
        )
    file.seek(0)
    if "\0" in (text := decoded(file.read())):
        raise TnetError(f"it is a binary file, in no format that is read. {_IN_PYTHON}")
    return _read_text(Rows(text), wanted)


def _refuse_other_formats(head: bytes) -> None:
    for magic, what in _NOT_READ.items():
        if re.match(magic, head, re.DOTALL):
            raise TnetError(f"it is {what}")
    # Version 4 has no signature, but five integers: a type, two sizes, a flag and a name's length.
    for order in "<>" if len(head) > 20 else "":
        kind, _, _, imaginary, length = struct.unpack_from(f"{order}5I", head)
        if (
            kind < 5000
            and imaginary < 2
            and 1 < length < 66
            and head[19 + length : 20 + length] == b"\0"
            and head[20:21].isalpha()
            and b"\0" not in head[20 : 19 + length]
        ):
            raise TnetError(
                "it is a MATLAB version 4 file, which holds only matrices. In MATLAB, reshape the "
                "array and save it with '-v7'."
            )


def _read_text(rows: Rows, wanted: Wanted) -> tuple[str, np.ndarray]:
    headings: list[Row] = []
    data = iter(rows)
    while (row := next(data, None)) and not row.is_data:
        headings.append(row)
    if row is None:
        raise TnetError(
            "it holds no tensor in a format that is known: .npy, .npz, MATLAB, Tensor Toolbox "
            "text, or lines of 'i j k value'."
        )
    data = itertools.chain([row], data)
    if wanted.samples:
        return "table", read_samples(rows, headings, data, wanted)
    kind = headings[-1].fields[0].lower() if headings else ""
    if kind in toolbox_text.KINDS and len(row.fields) == 1:
        return f"Tensor Toolbox {kind}", toolbox_text.read_toolbox(kind, rows, data, wanted)
    return "coordinates", read_coordinates(rows, headings, data, wanted)
