"""The ``tnet`` command. It imports nothing large until it can take Ctrl-C."""

import sys

from tnet.lazy import lazy_names, whole_imports

__all__ = ["app", "main"]
__getattr__ = lazy_names(__name__, {"app": "commands"})

_INTERRUPTED = 130


def main() -> None:
    """Run the ``tnet`` command."""
    try:
        with whole_imports():
            from tnet_algos.cli.commands import run_command

            run_command()
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
