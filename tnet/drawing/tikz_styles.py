"""The frame of a TikZ picture: its colours and its styles, for the author to edit."""

import re
from collections.abc import Sequence

from tnet.drawing.palette import FADED, INK, LINES, NODE_TINT, PALETTE, PATCH_TINT, SUMMED
from tnet.drawing.placement import RADIUS

_EDGE = 1.5  # centimetres, at a scale of 1
_HEADER = r"% Made by tnet. Put \usepackage{tikz} in the preamble, and \input this file."
_COLOUR_NAMES = {
    **{colour: f"tnet{number}" for number, colour in enumerate(PALETTE, start=1)},
    **{INK: "tnetink", FADED: "tnetfaded", SUMMED: "tnetsummed"},
}


def framed(commands: Sequence[str], scale: float) -> str:
    """Return the picture of some commands, with only the styles and the colours that they use."""
    body = "\n".join(f"  {line}" for line in commands)
    used = set(", ".join(re.findall(r"\[([a-z\d, ]+)[,\]]", body)).split(", "))
    unit = f"{scale * _EDGE:.3g}cm"
    options = f"  x={unit}, y={unit}, every node/.style={{scale={scale:.2g}}},\n"
    for name, look in _styles(scale).items():
        options += f"  {name}/.style={{{look}}},\n" * (name in used)
    colours = [
        rf"\definecolor{{{name}}}{{HTML}}{{{colour[1:].upper()}}}%"
        for colour, name in _COLOUR_NAMES.items()
        if name in options
    ]
    opening = f"\\begin{{tikzpicture}}[\n{options}]"
    return "\n".join([_HEADER, *colours, opening, body, "\\end{tikzpicture}%\n"])


def _styles(scale: float) -> dict[str, str]:
    thin, thick = (f"line width={points * scale:.2g}pt" for points in (0.7, 1.4))
    disc = f"circle, inner sep=0pt, minimum size={2 * RADIUS * _EDGE:.2g}cm"
    styles = {"tensor": rf"{disc}, draw, {thin}, fill=white, font=\small"}
    for number, colour in enumerate(PALETTE, start=1):
        styles[f"colour {number}"] = f"fill={_tint(colour, NODE_TINT)}"
    for role, colour in LINES.items():
        styles[role] = f"color={_COLOUR_NAMES[colour]}, {thick if role == 'summed' else thin}"
    for side, colour in zip(("left", "right"), PALETTE, strict=False):
        patch = f"draw={_tint(colour, PATCH_TINT)}, line width={1.4 * RADIUS * _EDGE * scale:.2g}cm"
        styles[f"{side} operand"] = f"preaction={{{patch}}}"
        styles[f"{side} patch"] = f"{patch}, line cap=round"
    return styles | {
        "long name": r"inner sep=1pt, font=\tiny",
        "dot": "circle, fill, inner sep=0pt, minimum size=4pt",
        "index": r"fill=white, rounded corners=2pt, inner sep=1pt, font=\scriptsize",
        "leg": r"inner sep=2.5pt, font=\scriptsize",
        "tag": r"draw, rounded corners=2pt, fill=yellow!30, inner sep=1pt, font=\tiny",
        "term": "anchor=mid west, inner sep=1pt",
        "caption": r"above, align=center, inner sep=0pt, font=\footnotesize",
        "dearest": f"color={_COLOUR_NAMES[SUMMED]}",
    }


def _tint(colour: str, share: float) -> str:
    return f"{_COLOUR_NAMES[colour]}!{100 * share:.0f}"
