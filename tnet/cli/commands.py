"""The commands that need only the compiler. The numerical stack is imported when one runs."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

import tnet
from tnet.cli.arguments import (
    Cost,
    Dtype,
    FormulaFile,
    Json,
    Latex,
    MemoryLimit,
    Scales,
    Shapes,
    Sizes,
    Source,
    option,
    read_assignments,
    read_network,
    read_number,
    read_omega_rows,
    read_path,
    read_power_or_range,
)
from tnet.cli.outputs import check_output, check_picture, deliver, save_picture
from tnet.cli.terminal import progress
from tnet.errors import TnetError, printable

if TYPE_CHECKING:
    from tnet.network.formula import Formula
    from tnet.network.graph import Network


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
    output: Annotated[
        str | None, option("--output", "-o", metavar="FILE.json", text="Save the plan there too.")
    ] = None,
) -> None:
    """Find the cheapest order and print its cost; for --scale n=1:2, the curve of its exponent."""
    check_picture(plot, source)
    check_output(output, source)
    with progress("planning"):
        net = read_network(context, source, shape, broadcast=True)
        scaling = read_assignments(scale, "--scale", read_power_or_range)
        options: dict[str, Any] = {
            "sizes": read_assignments(size, "--size", int),
            "cost": cost,
            "omega": read_omega_rows(omega),
            "path": None if path is None else read_path(path),
            "budget": budget,
        }
        if plot is None and not any(isinstance(power, tuple) for power in scaling.values()):
            options |= {"bound": bind or (), "calls": calls, "memory_limit": memory_limit}
            found: Any = tnet.plan(net, scaling=scaling, dtype=dtype, **options)
            if output is not None:
                found.save(output)
        elif bind or calls != 1 or memory_limit or output:
            raise TnetError(
                "A curve of exponents takes no --bind, --calls, --memory-limit or -o. Drop them."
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
        net, sizes = read_network(context, source, shape), read_assignments(size, "--size", int)
        # The module may run on another machine, so this one's memory sets no limit.
        limit = memory_limit or float("inf")
        found = tnet.plan(net, sizes, cost="time", memory_limit=limit, dtype=dtype)
        text = tnet.compile(found, backend=backend).source
    deliver(text, output, f": {found.multiplications:,} multiplications per call")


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
        net = read_network(context, source, shape)
        sizes, scaling = (
            read_assignments(size, "--size", int),
            read_assignments(scale, "--scale", read_number),
        )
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
    gradient = tnet.grad(read_network(context, source, shape), tensors, value=value)
    deliver(f"{gradient.to_latex() if latex else gradient}\n", output, "")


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
        mean = tnet.expectation(read_network(context, source, shape), tensors)
    deliver(f"{mean.to_latex() if latex else mean}\n", output, "")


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
