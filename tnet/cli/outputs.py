"""Checking where a command will write, and writing there."""

import os
from typing import Any

from tnet.errors import TnetError, import_extra, printable
from tnet.files import check_writable, write_whole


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


def deliver(text: str, output: str | None, remark: str) -> None:
    """Print a text, or write it and say so."""
    if output is None:
        print(text, end="")
        return
    with write_whole(output) as file:
        file.write(text.encode())
    print(f"Wrote {printable(output)}{remark}.")
