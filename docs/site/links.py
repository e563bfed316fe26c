"""Link the manual and the reference to each other, so that their text can stay plain."""

import re

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import tnet
import tnet_algos

CLASSES = {
    name: f"{package.__name__}.{name}"
    for package in (tnet, tnet_algos)
    for name in package.__all__
    if name[0].isupper()
}


def link_docstring(
    app: Sphinx, what: str, name: str, obj: object, options: object, lines: list[str]
) -> None:
    """Link a docstring to the pages that it names, and to the classes that it returns or raises."""
    for place, line in enumerate(lines):
        if set(line.strip().split(" or ")) <= set(CLASSES):
            line = re.sub(r"[A-Z]\w+", lambda own: f"`~{CLASSES[own[0]]}`", line)
        lines[place] = re.sub(r"\bdocs/([\w-]+)\.md", r":doc:`/docs/\1`", line)


def link_names(app: Sphinx, page: nodes.document) -> None:
    """Link each public name that stands as code in a paragraph, such as `tnet.plan(net)`."""
    for code in list(page.findall(nodes.literal)):
        found = re.fullmatch(r"(tnet(_algos)?\.\w+)(\(.*\))?", code.astext())
        if found and isinstance(code.parent, nodes.paragraph):
            target = {"refdomain": "py", "reftype": "obj", "reftarget": found[1]}
            code.parent.replace(code, pending_xref("", code.deepcopy(), **target))


def setup(app: Sphinx) -> None:
    """Register the hooks with Sphinx."""
    app.connect("autodoc-process-docstring", link_docstring)
    app.connect("doctree-read", link_names)
