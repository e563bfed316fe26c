"""The ``tnet`` command."""

from tnet_algos.cli.commands import app, main

__all__ = ["app", "main"]
