"""The commands that need only the compiler. The numerical stack is imported when one runs."""

from __future__ import annotations

import ast
import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any

import typer

import tnet
from tnet.errors import TnetError, import_extra, printable
from tnet.files import check_writable, read_text, write_whole

if TYPE_CHECKING:
    from tnet.network.formula import Formula
    from tnet.network.graph import Network

BAD_INPUT = 2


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
Cost = Annotated[str, option(metavar="MODEL", text="multiplications (default) or omega.")]
MemoryLimit = Annotated[str | None, option(metavar="2GB", text="The most memory to hold.")]
Dtype = Annotated[str, option(metavar="TYPE", text="The type of the arrays; float64 by default.")]
Latex = Annotated[bool, option("--latex", text="Write LaTeX for math mode, and not .tn text.")]
FormulaFile = Annotated[
    str | None, option("--output", "-o", metavar="FILE", text="Where to write; else stdout.")
]
Json = Annotated[bool, option("--json", text="Print JSON, for programs.")]


def plan(
    context: typer.Context,
    source: Source,
    shape: Shapes = None,
    size: Sizes = None,
    scale: Scales = None,
    cost: Cost = "multiplications",
    omega: Annotated[
        str | None, option(metavar="TABLE", text="best_known_2025, or a JSON file of rows [k, ω].")
    ] = None,
    path: Annotated[
        str | None, option(metavar="PAIRS", text="Price this order: '(0,1),(0,1)'.")
    ] = None,
    bind: Annotated[
        list[str] | None, option(metavar="TENSOR", text="A tensor that is the same in all calls.")
    ] = None,
    calls: Annotated[int, option(metavar="N", text="Minimise the total over N calls.")] = 1,
    memory_limit: MemoryLimit = None,
    dtype: Dtype = "float64",
    budget: Annotated[float, option(metavar="X", text="Search effort; 1 by default.")] = 1.0,
    plot: Annotated[
        str | None, option(metavar="FILE", text="With a range of powers: plot the exponent.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Find the cheapest order and print its cost; for --scale n=1:2, the curve of its exponent."""
    check_picture(plot, source)
    with progress("planning"):
        net = _network(context, source, shape, broadcast=True)
        scaling = _assignments(scale, "--scale", _power_or_range)
        options: dict[str, Any] = {
            "sizes": _assignments(size, "--size", int),
            "cost": cost,
            "omega": _omega_rows(omega),
            "path": None if path is None else _path(path),
            "budget": budget,
        }
        if plot is None and not any(isinstance(power, tuple) for power in scaling.values()):
            options |= {"bound": bind or (), "calls": calls, "memory_limit": memory_limit}
            found: Any = tnet.plan(net, scaling=scaling, dtype=dtype, **options)
        elif bind or calls != 1 or memory_limit:
            raise TnetError(
                "A curve of exponents takes no --bind, --calls or --memory-limit. Drop them."
            )
        else:
            found = tnet.exponent_curve(net, scaling, **options)
        if plot is not None:
            save_picture(found.plot(), plot)
        report = json.dumps(found.to_dict()) if as_json else str(found)
    print(report)


def compile_(
    context: typer.Context,
    source: Source,
    shape: Shapes = None,
    size: Sizes = None,
    memory_limit: MemoryLimit = None,
    dtype: Dtype = "float64",
    output: Annotated[
        str | None, option("--output", "-o", metavar="FILE.py", text="Where to write; else stdout.")
    ] = None,
    backend: Annotated[
        str, option("--backend", metavar="NAME", text="The library: numpy, torch or jax.")
    ] = "numpy",
) -> None:
    """Write the kernel as a module that needs only NumPy, or only torch or JAX."""
    check_output(output, source)
    with progress("compiling"):
        net, sizes = _network(context, source, shape), _assignments(size, "--size", int)
        # The module may run on another machine, so this one's memory sets no limit.
        found = tnet.plan(net, sizes, memory_limit=memory_limit or float("inf"), dtype=dtype)
        text = tnet.compile(found, backend=backend).source
    _deliver(text, output, f": {found.multiplications:,} multiplications per call")


def draw(
    context: typer.Context,
    source: Source,
    output: Annotated[
        str,
        option("--output", "-o", metavar="FILE", text="An .svg, .png, .pdf or .tex (TikZ) file."),
    ] = "network.svg",
    shape: Shapes = None,
    size: Sizes = None,
    scale: Scales = None,
    cost: Cost = "multiplications",
) -> None:
    """Draw a network or a formula or, given sizes or a scaling, its plan."""
    check_output(output, source)
    with progress("drawing"):
        net = _network(context, source, shape)
        sizes, scaling = _assignments(size, "--size", int), _assignments(scale, "--scale", _number)
        wants_plan = sizes or scaling or cost != "multiplications"
        tnet.draw(tnet.plan(net, sizes, scaling=scaling, cost=cost) if wants_plan else net, output)
    print(f"Wrote {printable(output)}.")


def grad(
    context: typer.Context,
    source: Source,
    tensors: Annotated[
        list[str], typer.Argument(metavar="TENSOR...", help="What to differentiate by.")
    ],
    value: Annotated[bool, option("--value", text="Return the value too.")] = False,
    shape: Shapes = None,
    output: FormulaFile = None,
    latex: Latex = False,
) -> None:
    """Write the gradient as a formula."""
    check_output(output, source)
    gradient = tnet.grad(_network(context, source, shape), tensors, value=value)
    _deliver(f"{gradient.to_latex() if latex else gradient}\n", output, "")


def expect(
    context: typer.Context,
    source: Source,
    tensors: Annotated[
        list[str], typer.Argument(metavar="TENSOR...", help="Those with standard normal entries.")
    ],
    shape: Shapes = None,
    output: FormulaFile = None,
    latex: Latex = False,
) -> None:
    """Write the exact mean over Gaussian tensors as a formula."""
    check_output(output, source)
    with progress("pairing"):
        mean = tnet.expectation(_network(context, source, shape), tensors)
    _deliver(f"{mean.to_latex() if latex else mean}\n", output, "")


def _deliver(text: str, output: str | None, remark: str) -> None:
    if output is None:
        print(text, end="")
        return
    with write_whole(output) as file:
        file.write(text.encode())
    print(f"Wrote {printable(output)}{remark}.")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"tnet {tnet.__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Plan, compile and draw tensor networks, and decompose tensors with them."""


def make_app(built_in: Callable[[str], Network | Formula]) -> typer.Typer:
    """Return the application. `built_in` gives the network for a name that is not a file's."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"obj": built_in, "help_option_names": ["-h", "--help"]},
    )

    app.callback()(_top)
    app.command("plan")(plan)
    app.command("compile")(compile_)
    app.command("draw")(draw)
    app.command("grad")(grad)
    app.command("expect")(expect)
    return app


def run(app: typer.Typer) -> None:
    """Run the application, turning bad input into one message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # A file must hold what was written; a terminal shows what it can.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    try:
        try:
            app(prog_name="tnet")
        finally:
            sys.stdout.flush()
    except TnetError as error:
        _fail(str(error))
    except MemoryError:
        _fail("Out of memory. Use smaller sizes.")
    except OSError as error:
        # What could not be written is dropped, or Python would try again as it exits.
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            _fail(f"Cannot write the output: {error.strerror or error}. Free some space.")


def _fail(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(BAD_INPUT)


@contextmanager
def progress(first: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner on stderr, if that is a terminal. Yield the function that sets its text."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task(first)
        yield lambda text: display.update(task, description=text)


def check_output(output: str | None, source: str) -> None:
    """Refuse an output that cannot be written, or that is the input."""
    if output is not None:
        check_writable(output)
        if os.path.exists(output) and os.path.exists(source) and os.path.samefile(output, source):
            raise TnetError(f"{printable(output)} is the input too. Name another output.")


def check_picture(path: str | None, source: str) -> None:
    """Refuse a picture that could not be written, before the work that it shows."""
    if path is not None:
        import_extra("matplotlib", "plot", "Drawing")
        from tnet.drawing.canvas import format_of

        format_of(path)
        check_output(path, source)


def save_picture(figure: Any, path: str) -> None:
    """Write a figure."""
    from tnet.drawing.canvas import save

    save(figure, path)


def _network(
    context: typer.Context, source: str, shapes: list[str] | None, broadcast: bool = False
) -> Network | Formula:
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


def _number(text: str) -> float:
    return float(Fraction(text)) if "/" in text else float(text)


def _power_or_range(text: str) -> float | tuple[float, ...]:
    return tuple(map(_number, text.split(":"))) if ":" in text else _number(text)


def _assignments(given: list[str] | None, flag: str, read: Callable[[str], Any]) -> dict[str, Any]:
    values = {}
    for text in given or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if name in values:
            raise TnetError(f"{flag} gives {name!r} twice. Give it once.")
        try:
            values[name] = read(value)
        except (ValueError, ArithmeticError):
            example = {int: "d=32", _number: "n=1.5 or n=4/3"}.get(read, "n=1.5, n=4/3 or n=1:2")
            raise TnetError(f"{flag} takes NAME=VALUE, as in {example}, not {text!r}.") from None
    return values


def _omega_rows(table: str | None) -> Any:
    if table is None or not os.path.isfile(table):
        return table
    try:
        return json.loads(read_text(table, 2**20))
    except (json.JSONDecodeError, RecursionError) as error:
        raise TnetError(
            f"{printable(table)} is not JSON ({error}). Write rows as in [[1, 2.81], [2, 3.81]]."
        ) from None


def _path(text: str) -> Any:
    try:
        return ast.literal_eval(text if text.lstrip().startswith("[") else f"[{text}]")
    except (ValueError, SyntaxError):
        raise TnetError(f"--path takes pairs, as in '(0,1),(0,1)', not {text!r}.") from None
