"""Figures that need no pyplot, and saving them."""

import io
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from tnet.errors import TnetError, printable
from tnet.files import PathLike, write_whole

FORMATS = ("svg", "png", "pdf")


class Picture(Figure):
    """A figure that displays by itself in Jupyter."""

    def __init__(self, width: float, height: float) -> None:
        super().__init__(figsize=(width, height), layout="constrained", facecolor="white")

    def _repr_png_(self) -> bytes:
        return png_of(self)


def png_of(figure: Figure) -> bytes:
    """Return a figure as a PNG image for the screen."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100, metadata={"Software": None})
    return buffer.getvalue()


def format_of(path: PathLike, also: str = "") -> str:
    """Return the format that a file's name asks for. The caller may take other endings `also`."""
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in FORMATS:
        raise TnetError(
            f"Cannot draw to {printable(path)}. End the name with {also}.svg, .png or .pdf."
        )
    return ending


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure, whole or not at all. In SVG its text stays text."""
    ending = format_of(path)
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}, "png": {}}
    settings = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "tnet"})
    with settings, write_whole(path) as file:
        figure.savefig(file, format=ending, dpi=150, metadata=undated[ending])
