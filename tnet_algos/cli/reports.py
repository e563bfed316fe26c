"""What the commands print and save of a decomposition."""

from __future__ import annotations

import json
import math
import os
import sys
from dataclasses import asdict
from datetime import datetime
from typing import TYPE_CHECKING, Any

import typer

from tnet.errors import printable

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


def report_ranks(table: RankTable, read: str, as_json: bool) -> None:
    """Print a comparison of ranks, and what was `read`."""
    if as_json:
        columns = {name: _plain(values) for name, values in table._columns.items()}
        print(json.dumps(columns | {"read": read}))
    else:
        print(f"{table}\n\n{read}")


def save(result: Decomposition, output: str | None, interrupted: bool) -> str:
    """Save the result, and return a sentence on what became of it."""
    if output is None:
        return "Not saved: add -o result.npz for that."
    # Ctrl-C may have been meant to rescue the file, so an empty fit does not replace it.
    if interrupted and not result.rank and os.path.exists(output):
        return f"Nothing was found, so {printable(output)} is unchanged."
    result.save(output)
    return f"Saved to {printable(output)}."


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
