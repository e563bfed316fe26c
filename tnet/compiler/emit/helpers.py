"""Copying helpers into generated source. They are read as text, so no back end is imported."""

import ast
import re
from collections.abc import Iterable
from functools import cache
from importlib import resources

from tnet.backends.backend import Backend

_STANDARD = {
    "functools": "import functools",
    "itertools": "import itertools",
    "math": "import math",
    "warnings": "import warnings",
    "Callable": "from collections.abc import Callable",
    "Any": "from typing import Any",
}


def with_helpers(backend: Backend, code: str, offered: Iterable[str]) -> tuple[str, dict[str, str]]:
    """Return the imports of some code, and the definitions of the helpers that it needs."""
    needed = [
        name for name in offered if name in code and re.search(rf"\b{name}[(.]|@{name}", code)
    ]
    used = {name for name in ("functools", "math") if f"{name}." in code}
    definitions = _definitions(backend.name, backend.dialect.modules)
    for name in needed:
        _, uses = definitions[name]
        needed += [use for use in uses if use in definitions and use not in needed]
        used.update(uses)
    standard = "\n".join(line for name, line in _STANDARD.items() if name in used)
    imports = "\n\n".join(filter(None, [standard, backend.dialect.imports]))
    return imports, {name: definitions[name][0] for name in needed}


@cache
def _definitions(backend: str, modules: tuple[str, ...]) -> dict[str, tuple[str, tuple[str, ...]]]:
    """Return each function's, class's and constant's text, and the names in it."""
    found = {}
    for module in ("portable", *(f"{backend}/{name}" for name in modules)):
        text = resources.files("tnet.backends").joinpath(f"{module}.py").read_text("utf-8")
        for node in ast.parse(text).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.Assign):
                name = ast.unparse(node.targets[0]) if isinstance(node, ast.Assign) else node.name
                first = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
                uses = dict.fromkeys(n.id for n in ast.walk(node) if isinstance(n, ast.Name))
                found[name] = "\n".join(text.splitlines()[first - 1 : node.end_lineno]), tuple(uses)
    return found
