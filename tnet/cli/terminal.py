"""Running an application in a terminal: its progress, its errors and its exit status."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import typer

from tnet.errors import TnetError

BAD_INPUT = 2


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
