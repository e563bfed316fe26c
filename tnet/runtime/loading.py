"""Running generated source."""

import itertools
import linecache
import re
from types import CodeType
from typing import Any

from tnet.cache import cached

_BETWEEN_DEFINITIONS = re.compile(r"\n\n\n(?=\S)")
_numbers = itertools.count(1)


def load_module(source: str) -> dict[str, Any]:
    """Run generated source and return its names. Tracebacks can show its lines."""
    names: dict[str, Any] = {}
    # Kernels have their helpers in common, so each definition is compiled by itself, and once.
    for definition in _BETWEEN_DEFINITIONS.split(source):
        exec(_compiled(definition), names)
    return names


@cached()
def _compiled(text: str) -> CodeType:
    filename = f"<tnet kernel {next(_numbers)}>"
    linecache.cache[filename] = (len(text), None, text.splitlines(keepends=True), filename)
    return compile(text, filename, "exec")
