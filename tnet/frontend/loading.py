"""Running generated source."""

import hashlib
import linecache
from typing import Any


def load_module(source: str) -> dict[str, Any]:
    """Run generated source and return its names. Tracebacks can show its lines."""
    filename = f"<tnet kernel {hashlib.sha256(source.encode()).hexdigest()[:12]}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    names: dict[str, Any] = {}
    exec(compile(source, filename, "exec"), names)
    return names
