"""The command line of the compiler, and what further commands build on."""

from tnet.cli.arguments import Json, MemoryLimit, option
from tnet.cli.commands import make_app
from tnet.cli.outputs import check_output, check_picture, save_picture
from tnet.cli.terminal import progress, run

__all__ = [
    "Json",
    "MemoryLimit",
    "check_output",
    "check_picture",
    "make_app",
    "option",
    "progress",
    "run",
    "save_picture",
]
