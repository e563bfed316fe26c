"""The ``tnet`` command: the compiler's commands, and those of the decomposition."""

from __future__ import annotations

import atexit
import csv
import gc
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

import tnet
import tnet_algos
from tnet.cli import Json, MemoryLimit, make_app, option, progress, run
from tnet.errors import import_extra, printable
from tnet_algos.cli.liftings import Dim, Rank, Seed, analyze, bound, integers, search, sweep
from tnet_algos.cli.reports import Outputs, finish, report, report_ranks

if TYPE_CHECKING:
    from tnet_algos.results.decomposition import Decomposition

_CONNECT_SECONDS = 10

Tol = Annotated[
    str | None, option(metavar="X", text="auto for measured data, or the residual to reach: 0.01.")
]
File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A .npy, .npz, .mat, .nc or .tns file, or a table; - is standard input.",
    ),
]
MostRank = Annotated[int | None, option(metavar="N", text="The most components; else found.")]
Symmetrize = Annotated[bool, option("--symmetrize", text="Use the symmetric part.")]
Errors = Annotated[bool, option("--errors", text="Also find standard errors.")]
Nonnegative = Annotated[bool, option("--nonnegative", text="Keep all factors at 0 or above.")]
Key = Annotated[
    str | None, option(metavar="NAME", text="The array or sheet, if there are several.")
]
Mirror = Annotated[
    bool | None,
    option("--mirror/--no-mirror", text="Whether a listed entry stands for its permutations."),
]
Base = Annotated[int | None, option(metavar="0|1", text="A list's first index; 1 unless one is 0.")]
Missing = Annotated[
    str | None, option(metavar="nan|unlisted", text="The entries that are unknown.")
]
Axes = Annotated[str | None, option(metavar="A,B,C", text="A long table's columns of labels.")]
Value = Annotated[str | None, option(metavar="NAME", text="A long table's column of values.")]
Absent = Annotated[
    str | None, option(metavar="unknown|zero", text="What a long table does not list.")
]
Count = Annotated[bool, option("--count", text="Each row is an event: count the rows.")]
Header = Annotated[
    bool | None, option("--header/--no-header", text="Whether a table's first line has names.")
]
Decimal = Annotated[str | None, option(metavar="point|comma", text="The decimal mark in text.")]
Output = Annotated[
    str | None,
    option("--output", "-o", metavar="FILE", text="Save as .npz or .mat; or loadings as .csv."),
]
Plot = Annotated[
    str | None, option(metavar="FILE", text="Draw the loadings there: .png, .svg or .pdf.")
]
PlotRows = Annotated[bool, option("--plot-rows", text="Draw a row for each component.")]

app = make_app(lambda name: tnet_algos.network(name))


@app.command()
def decompose(
    file: File,
    rank: MostRank = None,
    method: Annotated[
        str, option(metavar="NAME", text="auto (default), spectral, paper, direct or jennrich.")
    ] = "auto",
    lifting: Annotated[
        str | None, option(metavar="FILE.tn", text="The spectral method's lifting, or its name.")
    ] = None,
    tol: Tol = None,
    symmetrize: Symmetrize = False,
    errors: Errors = False,
    nonnegative: Nonnegative = False,
    samples: Annotated[
        bool, option("--samples", text="The file has a row per sample: decompose their moment.")
    ] = False,
    order: Annotated[
        int | None, option(metavar="K", text="The moment's order; 3 by default.")
    ] = None,
    kind: Annotated[
        str | None,
        option(metavar="NAME", text="The moment: cumulant (default), raw, mixture or topics."),
    ] = None,
    variance: Annotated[
        float | None, option(metavar="X", text="A mixture's noise variance.")
    ] = None,
    concentration: Annotated[
        float | None, option(metavar="X", text="How much documents mix topics; else estimated.")
    ] = None,
    key: Key = None,
    mirror: Mirror = None,
    base: Base = None,
    missing: Missing = None,
    axes: Axes = None,
    value: Value = None,
    absent: Absent = None,
    count: Count = False,
    columns: Annotated[
        str | None, option(metavar="A,B,C", text="The columns of samples to use.")
    ] = None,
    header: Header = None,
    decimal: Decimal = None,
    seed: Seed = 0,
    memory_limit: MemoryLimit = None,
    scheduler: Annotated[
        str | None,
        option(metavar="ADDRESS", text="A Dask cluster, for the lifting or the samples."),
    ] = None,
    output: Output = None,
    plot: Plot = None,
    plot_rows: PlotRows = False,
    as_json: Json = False,
) -> None:
    """Write a symmetric tensor as a sum of powers of vectors. Ctrl-C keeps the best fit so far."""
    moment = {"order": order, "kind": kind, "variance": variance, "concentration": concentration}
    moment = {name: value for name, value in moment.items() if value is not None}
    if moment and not samples:
        raise tnet.TnetError(
            f"--{next(iter(moment))} describes a moment of samples. Add --samples."
        )
    if columns is not None and not samples:
        raise tnet.TnetError("--columns chooses among samples. Add --samples, or use --axes.")
    entries: dict[str, Any] = {"mirror": mirror, "base": base, "missing": missing}
    entries |= {"axes": _names(axes), "value": value, "absent": absent, "count": count or None}
    if samples and (given := [name for name in entries if entries[name] is not None]):
        raise tnet.TnetError(f"--{given[0]} is for tensors, not for --samples.")
    text = {"header": header, "decimal": decimal, "columns": _names(columns)}
    outputs = Outputs(output, plot, plot_rows)
    array, read = _read(file, outputs, key=key, samples=samples, **entries, **text)
    with progress("preparing") as show, _client(scheduler) as client:
        fit = partial(
            tnet_algos.decompose,
            tnet_algos.moments(array, **moment) if samples else array,  # type: ignore[arg-type]
            rank,
            method=method,
            lifting=lifting,
            tol=_tolerance(tol),
            symmetrize=symmetrize,
            errors=errors,
            nonnegative=nonnegative,
            rng=seed,
            memory_limit=memory_limit,
            client=client,
            progress=show,
        )
        result, interrupted = _quietly(fit)
    report(result, read, outputs.write(result, interrupted), as_json)


@app.command()
def cp(
    file: File,
    rank: MostRank = None,
    ranks: Annotated[
        str | None,
        option(metavar="1:8", text="Compare these ranks in a table; or list them: 2,3,5."),
    ] = None,
    tol: Tol = None,
    symmetric: Annotated[
        list[str] | None, option(metavar="0,1", text="Axes that share a factor, counting from 0.")
    ] = None,
    symmetrize: Symmetrize = False,
    errors: Errors = False,
    nonnegative: Nonnegative = False,
    nonnegative_axes: Annotated[
        str | None, option(metavar="1,2", text="Keep only these so: by name, or counting from 0.")
    ] = None,
    loss: Annotated[
        str, option(metavar="NAME", text="squares (default), or poisson for counts.")
    ] = "squares",
    key: Key = None,
    mirror: Mirror = None,
    base: Base = None,
    missing: Missing = None,
    axes: Axes = None,
    value: Value = None,
    absent: Absent = None,
    count: Count = False,
    header: Header = None,
    decimal: Decimal = None,
    seed: Seed = 0,
    output: Output = None,
    plot: Plot = None,
    plot_rows: PlotRows = False,
    as_json: Json = False,
) -> None:
    """Write a tensor of any shape as a sum of outer products. Ctrl-C keeps the best fit so far."""
    groups = [
        integers(text, "--symmetric takes two or more axes, as in 0,1") for text in symmetric or ()
    ]
    if nonnegative and nonnegative_axes is not None:
        raise tnet.TnetError("--nonnegative is for all axes. Drop it, or --nonnegative-axes.")
    bounded = [int(name) if name.isdecimal() else name for name in _names(nonnegative_axes) or ()]
    if ranks is not None and (rank is not None or output is not None):
        raise tnet.TnetError("--ranks prints a table. Choose from it, and then use --rank and -o.")
    if ranks is not None and plot_rows:
        raise tnet.TnetError("With --ranks, --plot draws the table of ranks. Drop --plot-rows.")
    compared = None if ranks is None else _ranks(ranks)
    table: dict[str, Any] = {"axes": _names(axes), "value": value, "absent": absent}
    table |= {"header": header, "decimal": decimal, "count": count}
    outputs = Outputs(output, plot, plot_rows)
    array, read = _read(file, outputs, key=key, mirror=mirror, base=base, missing=missing, **table)
    with progress("preparing") as show:
        options: dict[str, Any] = {"tol": _tolerance(tol), "symmetrize": symmetrize, "rng": seed}
        options |= {"errors": errors, "nonnegative": bounded or nonnegative}
        options |= {"symmetric": groups, "loss": loss, "progress": show}
        if compared is None:
            result, interrupted = _quietly(partial(tnet_algos.cp, array, rank, **options))
        else:
            options["tol"] = "auto" if tol is None else options["tol"]
            comparison = tnet_algos.compare_ranks(array, compared, **options)
    if compared is None:
        report(result, read, outputs.write(result, interrupted), as_json)
    else:
        report_ranks(comparison, read, plot, as_json)


def _ranks(text: str) -> Iterable[int]:
    """Return the ranks in "1:8", which has both its ends, or in "2,3,5"."""
    usage = "--ranks takes the first and the last, as in 1:8, or a list, as in 2,3,5"
    if ":" not in text:
        return integers(text, usage)
    ends = integers(text.replace(":", ","), usage)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise tnet.TnetError(f"{usage}, not {text!r}.")
    return range(ends[0], ends[1] + 1)


def _names(text: str | None) -> list[str] | None:
    """Return the names in "a,b,c", where one with a comma stands in quotes."""
    if text is None:
        return None
    return [
        name.strip() for name in next(csv.reader([printable(text) or " "], skipinitialspace=True))
    ]


def _read(file: str, outputs: Outputs, **options: Any) -> tuple[Any, str]:
    """Check that the outputs can be written; then return the input, and what it was."""
    from tnet_algos.formats.choice import Wanted
    from tnet_algos.formats.tensors import load

    outputs.check(file)
    with progress("reading"):
        array, facts = load(file, wanted := Wanted(**options, sparse=True))
    # Before the fit, which may be long, or fail because of the reading.
    for doubt in wanted.doubts:
        print(f"warning: {doubt}", file=sys.stderr)
    return array, f"Read {printable(file, 200)}: {facts}."


for command in (analyze, sweep, bound, search):
    app.command()(command)


@app.command()
def demo(dim: Dim = 20, rank: Rank = 30, seed: Seed = 0) -> None:
    """Plan the paper's lifting, and decompose a tensor with it."""
    truth = tnet_algos.planted(dim, rank, rng=seed)
    lifting = tnet_algos.network("ternary_tree_apply")
    print("1. The lifting: four copies of T, applied to a block V of n vectors.\n")
    print(tnet.plan(lifting, {"d": dim, "n": rank}))
    fast = tnet.plan(lifting, scaling={"d": 1, "n": 1.5}, cost="omega")
    print(f"\nWith fast matrix multiplication at n = d^1.5, the cost is d^{fast.exponent:.6f}.")
    print(tnet_algos.noise_bound("ternary_tree").verdict())
    print(
        f"\n2. A random tensor of {rank} components in {dim} dimensions, decomposed.\n", flush=True
    )
    with progress("decomposing") as show:
        result, _ = _quietly(
            partial(
                tnet_algos.decompose, truth.tensor, rank, method="spectral", rng=seed, progress=show
            )
        )
    print(f"{result}\n\n3. Against the truth: {tnet_algos.score(result, truth)}.")
    finish(result)


def _quietly(fit: Callable[[], Decomposition]) -> tuple[Decomposition, bool]:
    """Return the best fit and whether Ctrl-C ended the run; warnings are left to its notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tnet_algos.DecompositionWarning)
        try:
            return fit(), False
        except tnet_algos.Interrupted as interruption:
            return interruption.result, True


def _tolerance(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise tnet.TnetError(
            f"No Dask scheduler answers at {printable(address)} ({printable(error, 100)}). "
            "Check the address, which looks like tcp://HOST:8786."
        ) from None
    with client:
        yield client


def run_command() -> None:
    """Run the command that the process's arguments name."""
    # Python's last collection would take tenths of a second, to free what the system is about to.
    atexit.register(gc.freeze)
    run(app)
