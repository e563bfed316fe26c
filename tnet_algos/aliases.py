"""Module paths that released notebooks import from, and where their names live now."""

import importlib
import sys
from types import ModuleType
from typing import Any

_HOMES = {"frames": "targets.frames", "job": "networks.resources"}


class _Alias(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        package, _, old = self.__name__.rpartition(".")
        return getattr(importlib.import_module(f"{package}.{_HOMES[old]}"), name)


def install(package: str) -> None:
    """Make the old paths importable. Nothing is loaded until a name is asked for."""
    for old in _HOMES:
        sys.modules[f"{package}.{old}"] = alias = _Alias(f"{package}.{old}")
        setattr(sys.modules[package], old, alias)
