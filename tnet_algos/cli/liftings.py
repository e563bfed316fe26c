"""The commands that study liftings: ``analyze``, ``sweep``, ``bound`` and ``search``."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

import tnet
import tnet_algos
from tnet.cli import Json, MemoryLimit, check_output, check_picture, option, progress, save_picture
from tnet.errors import printable, suggestion
from tnet.files import write_whole

Seed = Annotated[int, option(metavar="N", text="The seed of all randomness; 0 by default.")]
Dim = Annotated[int, typer.Option(metavar="D", help="The dimension of the planted tensor.")]
Rank = Annotated[int, typer.Option(metavar="N", help="Its number of components.")]
ModelName = Annotated[
    str, option("--model", metavar="NAME", text="components (default), or spiked for tensor PCA.")
]
Strength = Annotated[float | None, option(metavar="X", text="The spike's strength, if spiked.")]
LiftingName = Annotated[str, typer.Argument(metavar="LIFTING", help="A .tn file or a built-in.")]


def analyze(
    lifting: LiftingName,
    dim: Dim = 16,
    rank: Rank = 24,
    model: ModelName = "components",
    strength: Strength = None,
    colourings: Annotated[
        bool, option("--colourings", text="Also split the noise by colouring of the nodes.")
    ] = False,
    sweep: Annotated[
        str | None,
        option(metavar="8,12,16", text="Fit the colourings' growth over these dimensions."),
    ] = None,
    plot: Annotated[str | None, option(metavar="FILE", text="Draw the spectra there.")] = None,
    seed: Seed = 0,
    memory_limit: MemoryLimit = None,
    as_json: Json = False,
) -> None:
    """Measure a lifting's cost, spectrum and noise."""
    dims = (
        integers(sweep, "--sweep takes two or more dimensions, as in 8,12,16")
        if sweep
        else [dim] * colourings
    )
    if dims and model == "spiked":
        raise tnet.TnetError("Colourings are those of components. For a spike, use tnet sweep.")
    check_picture(plot, lifting)
    with progress("analysing") as show:
        analysis = tnet_algos.analyze(
            lifting,
            dim,
            None if model == "spiked" else rank,
            model=model,
            strength=strength,
            rng=seed,
            memory_limit=memory_limit,
            progress=show,
        )
        reports: dict[str, Any] = {"analysis": analysis}
        if dims:
            sizes = [(d, round(d ** math.log(rank, dim))) for d in dims]
            reports["colourings"] = tnet_algos.colouring_norms(
                lifting, sizes, rng=seed, progress=show
            )
        if plot is not None:
            save_picture(analysis.plot(), plot)
    if as_json:
        print(json.dumps({name: report.to_dict() for name, report in reports.items()}))
    else:
        print("\n\n".join(map(str, reports.values())))


def sweep(
    liftings: Annotated[
        list[str], typer.Argument(metavar="LIFTING...", help="The .tn files or built-ins.")
    ],
    dims: Annotated[str, option(metavar="16,24", text="The dimensions.")],
    ranks: Annotated[str | None, option(metavar="24,48", text="The ranks.")] = None,
    strengths: Annotated[
        str | None, option(metavar="10,30", text="In their place, the strengths of a spike.")
    ] = None,
    powers: Annotated[
        str | None, option(metavar="1,1.25", text="In their place, the powers of d that they are.")
    ] = None,
    model: ModelName = "components",
    measure: Annotated[str, option(metavar="NAME", text="found (default) or noise.")] = "found",
    seeds: Annotated[int, option(metavar="N", text="Tensors at each size; 3 by default.")] = 3,
    plot: Annotated[str | None, option(metavar="FILE", text="Draw the map there.")] = None,
    seed: Seed = 0,
    memory_limit: MemoryLimit = None,
    as_json: Json = False,
) -> None:
    """Measure what liftings do by themselves, over dimensions and ranks."""
    texts = {"dims": dims, "ranks": ranks, "strengths": strengths, "powers": powers}
    grid = {name: _numbers(text, name) for name, text in texts.items() if text is not None}
    for lifting in liftings:
        check_picture(plot, lifting)
    with progress("preparing") as show:
        options: dict[str, Any] = {"rng": seed, "memory_limit": memory_limit, "progress": show}
        table = tnet_algos.sweep(
            liftings, model=model, measure=measure, seeds=seeds, **grid, **options
        )
        if plot is not None:
            save_picture(table.plot(), plot)
    print(json.dumps(table.to_dict()) if as_json else table)


def _numbers(text: str, name: str) -> Any:
    try:
        words = text.replace(",", " ").split()
        return [int(word) if word.isdecimal() else float(word) for word in words]
    except ValueError:
        raise tnet.TnetError(f"--{name} takes numbers with commas between, not {text!r}.") from None


def bound(
    lifting: LiftingName,
    model: ModelName = "components",
    explain: Annotated[
        str | None,
        option(metavar="CLASS", text="Show why this class, such as aaab, has its bound."),
    ] = None,
    plot: Annotated[
        str | None, option(metavar="FILE", text="Draw the exponents there, or the class explained.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Derive from a lifting's graph where its signal stands out from its noise."""
    check_picture(plot, lifting)
    with progress("bounding"):
        found = tnet_algos.noise_bound(lifting, model=model)
        classes = {each.name: each for each in found.classes}
        if explain is not None and explain not in classes:
            raise tnet.TnetError(
                f"There is no class {explain!r}.{suggestion(explain, classes)} "
                "Leave out --explain to list them."
            )
        if plot is not None:
            save_picture(classes[explain].draw() if explain else found.plot(), plot)
    why = [str(classes[explain].explain())] if explain else []
    report = found.to_dict() | dict.fromkeys(["explanation"] * len(why), "".join(why))
    print(json.dumps(report) if as_json else "\n\n".join([str(found), *why]))


def search(
    copies: Annotated[int, option(metavar="N", text="The number of copies of T, at most 8.")],
    order: Annotated[int, option(metavar="K", text="The dangling legs: 2, 4, 6 or 8.")],
    gaussians: Annotated[int, option(metavar="N", text="Gaussian vectors; 0 by default.")] = 0,
    model: ModelName = "components",
    measure: Annotated[
        bool, option("--measure", text="Try the best five on a planted tensor.")
    ] = False,
    dim: Dim = 16,
    rank: Rank = 24,
    strength: Strength = None,
    seed: Seed = 0,
    output: Annotated[
        str | None,
        option("--output", "-o", metavar="FOLDER", text="Save each there, as 0.tn, 1.tn, ..."),
    ] = None,
    as_json: Json = False,
) -> None:
    """List all liftings of one size, with their thresholds and costs."""
    if output is not None:
        check_output(str(Path(output, "0.tn")), "")
    with progress("searching") as show:
        size = (dim, strength if model == "spiked" else rank) if measure else None
        found = tnet_algos.search_liftings(
            copies, order, gaussians, model=model, measure=size, rng=seed, progress=show
        )
    for place, each in enumerate(found if output is not None else ()):
        with write_whole(Path(output or "", f"{place}.tn")) as file:
            file.write(f"# Threshold {each.threshold}.\n{each.network}\n".encode())
    saved = "" if output is None else f"\n\nSaved in {printable(output)}."
    print(json.dumps(found.to_dict()) if as_json else f"{found.table(most=None)}{saved}")


def integers(text: str, usage: str) -> list[int]:
    """Return two or more different whole numbers that are written with commas."""
    words = text.replace(",", " ").split()
    if not all(word.isdecimal() for word in words) or len(set(words)) < 2:
        raise tnet.TnetError(f"{usage}, not {text!r}.")
    return list(map(int, words))
