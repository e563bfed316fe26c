"""The options that commands share, and reading what was typed in them."""

from __future__ import annotations

import ast
import json
import os
import re
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any

import typer

import tnet
from tnet.errors import TnetError, printable
from tnet.files import read_text

if TYPE_CHECKING:
    from tnet.network.formula import Formula
    from tnet.network.graph import Network


def option(*names: str, metavar: str | None = None, text: str) -> Any:
    """Return a command-line option."""
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


Source = Annotated[
    str,
    typer.Argument(
        metavar="NETWORK", help="A .tn file, a built-in's name, or einsum subscripts: 'ij,jk->ik'."
    ),
]
Shapes = Annotated[
    list[str] | None,
    option("--shape", metavar="d,n", text="With subscripts: the sizes of each operand in turn."),
]
Sizes = Annotated[list[str] | None, option("--size", metavar="d=32", text="The value of a size.")]
Scales = Annotated[
    list[str] | None, option("--scale", metavar="n=1.5", text="The growth exponent of a size.")
]
Cost = Annotated[str, option(metavar="MODEL", text="multiplications (default), time or omega.")]
MemoryLimit = Annotated[str | None, option(metavar="2GB", text="The most memory to hold.")]
Dtype = Annotated[str, option(metavar="TYPE", text="The type of the arrays; float64 by default.")]
Latex = Annotated[bool, option("--latex", text="Write LaTeX for math mode, and not .tn text.")]
FormulaFile = Annotated[
    str | None, option("--output", "-o", metavar="FILE", text="Where to write; else stdout.")
]
Json = Annotated[bool, option("--json", text="Print JSON, for programs.")]


def read_network(
    context: typer.Context, source: str, shapes: list[str] | None, broadcast: bool = False
) -> Network | Formula:
    """Return the network of a file, of a built-in's name, or of einsum subscripts."""
    is_file = source == "-" or (os.path.exists(source) and not os.path.isdir(source))
    if is_file or not (shapes or "," in source or "->" in source):
        if shapes:
            raise TnetError("--shape goes with einsum subscripts. For a file, use --size.")
        return context.obj(source) if source.isidentifier() and not is_file else tnet.load(source)
    if shapes:
        # An x between two numbers separates them; elsewhere it is part of a name.
        words = [re.findall(r"[^\s,()×]+", re.sub(r"(?<=\d)x(?=\d)", ",", s)) for s in shapes]
    else:
        words = [list("".join(term.split())) for term in source.partition("->")[0].split(",")]
    sizes = [[int(word) if word.isdecimal() else word for word in shape] for shape in words]
    return tnet.from_einsum(source, *sizes, broadcast=broadcast)


def read_number(text: str) -> float:
    """Return a decimal or a fraction."""
    return float(Fraction(text)) if "/" in text else float(text)


def read_power_or_range(text: str) -> float | tuple[float, ...]:
    """Return a number, or those of a range such as ``1:2``."""
    return tuple(map(read_number, text.split(":"))) if ":" in text else read_number(text)


def read_assignments(
    given: list[str] | None, flag: str, read: Callable[[str], Any]
) -> dict[str, Any]:
    """Return the values of an option that takes ``NAME=VALUE``."""
    values = {}
    for text in given or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if name in values:
            raise TnetError(f"{flag} gives {name!r} twice. Give it once.")
        try:
            values[name] = read(value)
        except (ValueError, ArithmeticError):
            example = {int: "d=32", read_number: "n=1.5 or n=4/3"}.get(
                read, "n=1.5, n=4/3 or n=1:2"
            )
            raise TnetError(f"{flag} takes NAME=VALUE, as in {example}, not {text!r}.") from None
    return values


def read_omega_rows(table: str | None) -> Any:
    """Return the rows in a JSON file, or else the name of a table."""
    if table is None or not os.path.isfile(table):
        return table
    try:
        return json.loads(read_text(table, 2**20))
    except (json.JSONDecodeError, RecursionError) as error:
        raise TnetError(
            f"{printable(table)} is not JSON ({error}). Write rows as in [[1, 2.81], [2, 3.81]]."
        ) from None


def read_path(text: str) -> Any:
    """Return the pairs of a path."""
    try:
        return ast.literal_eval(text if text.lstrip().startswith("[") else f"[{text}]")
    except (ValueError, SyntaxError):
        raise TnetError(f"--path takes pairs, as in '(0,1),(0,1)', not {text!r}.") from None
