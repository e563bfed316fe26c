"""The directive `command`, which writes a command's reference entry from its own options."""

import re
from typing import Any

import typer
from docutils.nodes import Node
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from tnet_algos.cli import app as application


class Command(SphinxDirective):
    """The entry of one `tnet` command."""

    required_arguments = 1

    def run(self) -> list[Node]:
        """Return a section with the command's usage, arguments and options."""
        name = self.arguments[0]
        command = typer.main.get_command(application).commands[name]
        arguments = [each.metavar for each in command.params if each.param_type_name == "argument"]
        lines = [f"tnet {name}", "~" * 20, "", f".. program:: tnet {name}", "", plain(command.help)]
        lines += ["", f"``{' '.join(['tnet', name, *arguments, '[OPTIONS]'])}``", ""]
        for each in command.params:
            lines += [f".. option:: {spelling(each)}", "", f"   {description(each)}", ""]
        return self.parse_text_to_nodes("\n".join(lines), allow_section_headings=True)


def spelling(parameter: Any) -> str:
    """Return what a user types for an argument or an option."""
    if parameter.param_type_name == "argument":
        return parameter.metavar
    names = ", ".join(parameter.opts + parameter.secondary_opts)
    return names if parameter.is_flag else f"{names} {parameter.metavar}"


def description(parameter: Any) -> str:
    """Return a parameter's help, with what `--help` adds to it."""
    is_option = parameter.param_type_name == "option"
    remarks = {
        "Required.": is_option and parameter.required,
        "It may be repeated.": is_option and parameter.multiple,
        f"The default is {parameter.default}.": is_option and parameter.show_default,
    }
    return " ".join([plain(parameter.help), *(text for text, holds in remarks.items() if holds)])


def plain(text: str) -> str:
    """Return help text with nothing that reStructuredText would take for markup."""
    return re.sub(r"([*_`|\\])", r"\\\1", text)


def setup(app: Sphinx) -> None:
    """Register the directive with Sphinx."""
    app.add_directive("command", Command)
