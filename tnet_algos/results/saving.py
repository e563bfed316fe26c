"""Writing results. `loading.py` reads them, in this version and the earlier ones."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tnet import TnetError
from tnet.errors import printable
from tnet.files import PathLike, check_writable, write_whole

FORMAT_VERSION = 5


def checked_suffix(path: PathLike) -> str:
    """Return the ending of a path, having refused one to which no result can be saved."""
    if (suffix := Path(path).suffix.lower()) not in (".npz", ".mat", ".csv"):
        raise TnetError(f"Cannot save as {printable(path)}. End the name with .npz, .mat or .csv.")
    check_writable(path)
    return suffix


def save_result(result: Mapping[str, Any], path: PathLike) -> None:
    """Write the fields of a result as ``.npz`` or ``.mat``, whole or not at all."""
    fields = {"format_version": FORMAT_VERSION, **result}
    fields["history"] = json.dumps({name: fields.pop(name) for name in ("rounds", "notes")})
    fields["labels"] = json.dumps(
        list(fields["labels"].items()), default=lambda date: {"datetime": date.isoformat()}
    )
    fields["rank_curve"] = np.array(fields["rank_curve"])
    fields["nonnegative"] = np.array(fields["nonnegative"], np.int64)
    for name in ("factors", "factor_errors"):
        if isinstance(fields[name], list):
            fields |= {f"{name}_{axis}": each for axis, each in enumerate(fields.pop(name))}
    if unmixing := fields.pop("_unmixing"):
        fields |= {"mean": unmixing["mean"], "unmixing": unmixing["matrix"]}
    fields = {name: value for name, value in fields.items() if value is not None}
    with write_whole(path) as file:
        if Path(path).suffix.lower() == ".mat":
            import scipy.io

            scipy.io.savemat(file, fields, oned_as="column")
        else:
            np.savez(file, **fields)
