"""What the commands print and save of a decomposition."""

from __future__ import annotations

import json
import math
import os
import sys
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import typer

from tnet.cli import check_output, check_picture, save_picture
from tnet.errors import TnetError, printable

if TYPE_CHECKING:
    from tnet_algos.results.decomposition import Decomposition
    from tnet_algos.results.rank_table import RankTable

NOT_CONVERGED = 1


def report(result: Decomposition, read: str, saved: str, as_json: bool) -> None:
    """Print a result, what was `read` and where it was `saved`, and finish."""
    if as_json:
        print(json.dumps(_as_dict(result) | {"read": read}, default=datetime.isoformat))
    else:
        print(f"{result}\n\n{read}\n{saved}")
    finish(result)


def report_ranks(table: RankTable, read: str, plot: str | None, as_json: bool) -> None:
    """Print a comparison of ranks and what was `read`, and draw it to `plot`."""
    if plot is not None:
        save_picture(table.plot(), plot)
    if as_json:
        columns = {name: _plain(values) for name, values in table._columns.items()}
        print(json.dumps(columns | {"read": read}))
    else:
        print(f"{table}\n\n{read}")


@dataclass(frozen=True)
class Outputs:
    """The files that a command writes: the `result`, and a `plot` that may have `rows`."""

    result: str | None
    plot: str | None
    rows: bool

    def check(self, source: str) -> None:
        """Refuse files that could not be written, before the work."""
        from tnet_algos.results.saving import checked_suffix

        if self.rows and self.plot is None:
            raise TnetError("--plot-rows arranges the plot. Add --plot loadings.png.")
        check_picture(self.plot, source)
        if self.result is not None:
            check_output(self.result, source)
            checked_suffix(self.result)

    def write(self, result: Decomposition, interrupted: bool) -> str:
        """Write the files, and return sentences on what became of them."""

        def draw(path: str) -> None:
            save_picture(result.plot(show="components" if self.rows else "factors"), path)

        said = ["Not saved: add -o result.npz for that."] * (self.result is None)
        for path, write, verb in (self.result, result.save, "Saved"), (self.plot, draw, "Drawn"):
            if path is None:
                continue
            # Ctrl-C may have been meant to rescue the file, so an empty fit does not replace it.
            if interrupted and not result.rank and os.path.exists(path):
                said.append(f"Nothing was found, so {printable(path)} is unchanged.")
            else:
                write(path)
                said.append(f"{verb} to {printable(path)}.")
        return " ".join(said)


def finish(result: Decomposition) -> None:
    """Print a result's notes, and exit with a status of its own if it has not converged."""
    for note in result.notes:
        print(f"warning: {note}", file=sys.stderr)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def _as_dict(result: Decomposition) -> dict[str, Any]:
    fields = {name: value for name, value in asdict(result).items() if not name.startswith("_")}
    for name in ("weights", "factors", "agreement", "weight_errors", "factor_errors"):
        fields[name] = _plain(fields[name])
    return fields | {"rank": result.rank, "converged": result.converged}


def _plain(value: Any) -> Any:
    """Return arrays as lists, with None for the NaN and the infinity that JSON lacks."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list):
        return list(map(_plain, value))
    return value if value is None or math.isfinite(value) else None
