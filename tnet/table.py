"""A table with a title and notes, as aligned text or as HTML."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from rich.cells import cell_len

from tnet.errors import printable


@dataclass(frozen=True, repr=False)
class Table:
    """Rows of text. It prints as plain text, and displays as HTML in Jupyter.

    Attributes
    ----------
    header : sequence of str
    rows : sequence of sequences of str
    align : str
        One letter per column, ``l`` or ``r``; the last letter repeats.
    title, notes : sequence of str
        Lines above and below.

    Examples
    --------
    >>> print(Table(["name", "size"], [["d", "32"], ["n", "100"]], "lr"))
    name  size
    ────  ────
    d       32
    n      100
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str = "l"
    title: Sequence[str] = ()
    notes: Sequence[str] = ()

    def _on_right(self, column: int) -> bool:
        return self.align[min(column, len(self.align) - 1)] == "r"

    def __repr__(self) -> str:
        header, *rows = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]

        def line(row: Sequence[str]) -> str:
            gaps = [" " * (width - cell_len(cell)) for width, cell in zip(widths, row, strict=True)]
            padded = (
                gap + cell if self._on_right(column) else cell + gap
                for column, (gap, cell) in enumerate(zip(gaps, row, strict=True))
            )
            return "  ".join(padded).rstrip()

        grid = map(line, [header, ["─" * width for width in widths], *rows]) if rows else ()
        parts = (map(printable, self.title), grid, map(printable, self.notes))
        return "\n\n".join(filter(None, map("\n".join, parts)))

    def _repr_html_(self) -> str:
        def line(row: Sequence[str], tag: str) -> str:
            sides = ["right" if self._on_right(column) else "left" for column in range(len(row))]
            cells = (
                f'<{tag} style="text-align:{side};white-space:nowrap">{escape(cell)}</{tag}>'
                for side, cell in zip(sides, row, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        def paragraph(lines: Sequence[str]) -> str:
            return f"<p>{'<br>'.join(map(escape, lines))}</p>" if lines else ""

        body = "".join(line(row, "td") for row in self.rows)
        table = f"<table><thead>{line(self.header, 'th')}</thead><tbody>{body}</tbody></table>"
        return paragraph(self.title) + table + paragraph(self.notes)
