"""Running generated source."""

import itertools
import linecache
import re
import weakref
from types import CodeType
from typing import Any

from tnet.cache import cached
from tnet.compiler.emit.source import Module

_BETWEEN_DEFINITIONS = re.compile(r"\n\n\n(?=\S)")
_numbers = itertools.count(1)


def load_module(module: Module) -> dict[str, Any]:
    """Run generated source and return its names. Tracebacks can show its lines."""
    names = dict(module.objects)
    # Kernels have their helpers in common, so each definition is compiled by itself, and once.
    for definition in _BETWEEN_DEFINITIONS.split(module.source):
        exec(_compiled(definition), names)
    return names


@cached()
def _compiled(text: str) -> CodeType:
    filename = f"<tnet kernel {next(_numbers)}>"
    linecache.cache[filename] = (len(text), None, text.splitlines(keepends=True), filename)
    code = compile(text, filename, "exec")
    weakref.finalize(code, linecache.cache.pop, filename, None)
    return code
