"""Reading a tensor, or samples, from a file whose format is recognised by its content."""

import math
import os
import re
import struct
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import IO, Any

import numpy as np

from tnet import TnetError
from tnet.errors import printable
from tnet.files import PathLike
from tnet.lazy import whole_imports
from tnet_algos.arrays.labels import Labelled
from tnet_algos.formats import hdf5, matlab, numpy_files, readings, workbooks
from tnet_algos.formats.choice import Wanted, described
from tnet_algos.formats.faults import reading
from tnet_algos.formats.streams import MOST_TEXT_BYTES, PARQUET_MAGIC, head_of, opened

_IN_PYTHON = "Load it in Python, and use numpy.save."
_NOT_READ = {
    rb"\x80[\x02-\x05]": f"a pickle (or from PyTorch), which is never loaded. {_IN_PYTHON}",
    rb".{4}\0{4}\s*\{\s*\"": f"a safetensors file. {_IN_PYTHON}",
    rb"ARROW1": "an Arrow file. Save the table as Parquet or CSV.",
    rb"RD[XAB][23]\n|X\n\0\0\0[\x02\x03]": "an R file. In R, melt the array and use write.csv.",
    rb"\xd0\xcf\x11\xe0": "an old workbook, or one with a password. Save it as .xlsx or CSV.",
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
    header: bool | None = None,
    decimal: str | None = None,
    sparse: bool | None = None,
) -> Any:
    """Read a tensor of order 3 to 6 from a file.

    Parameters
    ----------
    path : str or path-like
        A ``.npy``, ``.npz``, MATLAB, HDF5, Tensor Toolbox or FROSTT file, or a table; see
        docs/files.md. It may be compressed, or a pipe; ``"-"`` is standard input.
    key : str, optional
        The array to read, if the file has several.
    mirror : bool, optional
        For a list of entries: whether each stands for all its permutations. It must be given if
        the list has only entries with i ≤ j ≤ k.
    base : {0, 1}, optional
        For a list of entries: the first index. By default 1, unless an index is 0.
    missing : {"nan", "unlisted"}, optional
        Which entries are unknown: those that are NaN, or those that a list leaves out as well.
    header : bool, optional
        For text: whether the first line of the table names its columns, where that is unclear.
    decimal : {"point", "comma"}, optional
        For text: the decimal mark, where that is unclear. The other may then group thousands.
    sparse : bool, optional
        For a list of entries, with no `missing`: whether to return it as a sparse array. By default
        only if it is too large to be dense.

    Returns
    -------
    ndarray or scipy.sparse.coo_array
        With at most 2^27 entries, or nonzeros; a masked array with `missing`, or if the file marks
        entries as unknown. It need not be symmetric. `load_table` keeps labels too.

    Warns
    -----
    UserWarning
        If a line or a column is left out, or the file has another plausible reading. The message
        names the option that decides.

    Examples
    --------
    >>> import pathlib, tempfile, tnet_algos
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "T.tns")
    ...     _ = path.write_text("1 1 2 0.5")
    ...     tnet_algos.load_tensor(path, mirror=True)[0]
    array([[0. , 0.5],
           [0.5, 0. ]])
    """
    wanted = Wanted(key, mirror, base, missing, header=header, decimal=decimal, sparse=sparse)
    array = _warning_of_doubts(path, wanted)
    if not isinstance(array, Labelled):
        return array
    unknown = np.isnan(array.values)
    return np.ma.masked_array(array.values, unknown) if missing or unknown.any() else array.values


def load_table(
    path: PathLike,
    *,
    axes: Sequence[str | int] | None = None,
    value: str | int | None = None,
    absent: str = "unknown",
    key: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    count: bool = False,
    sparse: bool | None = None,
) -> Labelled:
    r"""Read a long table, with a column of labels for each axis, as a tensor that `cp` takes.

    Parameters
    ----------
    path : str or path-like
        A CSV, ``.xlsx`` or Parquet file, or a netCDF-4 file with its coordinates; see
        docs/tables.md. It may be compressed, or a pipe.
    axes : sequence of str, optional
        The 3 to 6 columns that label the axes, by name or by number from 1. They may hold text,
        numbers or dates. By default all but the values.
    value : str, optional
        The column of values, if there are several of numbers.
    absent : {"unknown", "zero"}
        What a combination of labels is that no row lists. An empty value is always unknown.
    key : str, optional
        The sheet or the variable, if the file has several.
    header, decimal
        As for `load_tensor`.
    count : bool
        Each row is an event, and the values are the numbers of rows. What no row lists is zero.
    sparse : bool, optional
        If what is absent is zero: whether the ``values`` are a ``scipy.sparse.coo_array``. By
        default only if they are too many to be dense.

    Returns
    -------
    labelled array
        Its ``values`` have shape (d1, d2, d3, ...), with NaN where an entry is unknown. Its
        ``labels`` map each axis's name to its labels.

    Examples
    --------
    >>> import pathlib, tempfile, tnet_algos
    >>> rows = ["site,tree,year,count", "north,oak,2021,5", "south,oak,2020,7"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "long.csv")
    ...     _ = path.write_text("\n".join(rows))
    ...     table = tnet_algos.load_table(path, axes=["site", "tree", "year"], absent="zero")
    >>> table.labels
    {'site': ['north', 'south'], 'tree': ['oak'], 'year': [2020, 2021]}
    >>> table.values[:, 0]
    array([[0., 5.],
           [7., 0.]])
    """
    if isinstance(axes, str) or not isinstance(axes, Iterable | None):
        raise TnetError(f"axes is a list of columns, as in ['site', 'tree', 'year'], not {axes!r}.")
    axes = None if axes is None else list(axes)
    absent = "zero" if count and absent == "unknown" else absent
    wanted = Wanted(key, axes=axes, value=value, absent=absent, header=header, decimal=decimal)
    wanted = replace(wanted, count=bool(count), sparse=sparse)
    if not isinstance(array := _warning_of_doubts(path, wanted), Labelled):
        raise TnetError(f"{printable(path)} holds an array without labels. Use load_tensor.")
    return array


def _warning_of_doubts(path: PathLike, wanted: Wanted) -> np.ndarray | Labelled:
    array, _ = load(path, wanted)
    for doubt in wanted.doubts:
        warnings.warn(f"{printable(path, 200)}: {doubt}", stacklevel=3)
    return array


def load(path: PathLike, wanted: Wanted) -> tuple[np.ndarray | Labelled, str]:
    """Return what is wanted of a file, and a line that says what was read."""
    with whole_imports(), reading(path, wanted.doubts), opened(path) as (file, packers):
        is_mapped = wanted.samples and not packers and os.path.isfile(path)
        kind, array = _read(file, wanted, path if is_mapped else None)
    if isinstance(array, np.ndarray) and not isinstance(array, np.memmap):
        array = array.astype(array.dtype.newbyteorder("="), order="C", copy=False)
        array = np.ma.masked_array(array, np.isnan(array)) if wanted.missing else array
    facts = [" in ".join([kind, *packers[::-1]]), described(array.shape), *wanted.facts]
    if not wanted.samples and (isinstance(array, Labelled) or np.ma.isMaskedArray(array)):
        values: Any = array.values if isinstance(array, Labelled) else np.asarray(array)
        unknown = np.count_nonzero(
            np.isnan(values if isinstance(values, np.ndarray) else values.data)
        )
        facts.extend([f"{unknown:,} unknown"] if unknown else [])
    return array, ", ".join(facts)


def _read(
    file: IO[bytes], wanted: Wanted, path_to_map: PathLike | None
) -> tuple[str, np.ndarray | Labelled]:
    head = head_of(file)
    if head.startswith(numpy_files.ZIP_MAGIC) and workbooks.is_workbook(file):
        content, merged = workbooks.sheet_as_csv(file, wanted)
        kind, array = readings.read_text(content, wanted, merged)
        return f"{kind} in .xlsx", array
    if found := _read_arrays(file, wanted, path_to_map):
        if not wanted.facts:
            wanted.check_dense()
            wanted.facts.append(f"{math.prod(found[1].shape):,} entries")
        return found
    _refuse_other_formats(head)
    _check_no_key(wanted)
    if head.startswith(PARQUET_MAGIC):
        from tnet_algos.formats.arrow_tables import read_parquet

        kind, array = readings.read_as_meant(read_parquet(file), wanted)
        return f"{kind} in Parquet", array
    if file.seek(0, os.SEEK_END) > MOST_TEXT_BYTES:
        raise TnetError(
            f"it is larger than {MOST_TEXT_BYTES // 2**20} MiB, the limit for text. Large arrays "
            "belong in .npy or Parquet files."
        )
    file.seek(0)
    if b"\0" in (content := readings.as_utf8(file.read(), wanted)):
        raise TnetError(f"it is a binary file, in no format that is read. {_IN_PYTHON}")
    return readings.read_text(content, wanted)


def _read_arrays(
    file: IO[bytes], wanted: Wanted, path_to_map: PathLike | None
) -> tuple[str, np.ndarray | Labelled] | None:
    """Return the format and the array, if the file holds arrays and not a table."""
    head = head_of(file)
    if head.startswith(numpy_files.ZIP_MAGIC):
        return ".npz", numpy_files.read_npz(file, wanted)
    if head.startswith(numpy_files.NPY_MAGIC):
        _check_no_key(wanted)
        if path_to_map is None:
            return ".npy", numpy_files.read_npy(file, wanted)
        return ".npy", numpy_files.mapped(path_to_map, file, wanted)
    if hdf5.is_hdf5(file):
        return "HDF5", hdf5.read_hdf5(file, wanted, from_matlab=head.startswith(b"MATLAB"))
    return ("MATLAB", matlab.read_matlab(file, wanted)) if matlab.is_matlab(head) else None


def _check_no_key(wanted: Wanted) -> None:
    if wanted.key is not None:
        raise TnetError("it holds one array, which has no name. Drop the key.")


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
