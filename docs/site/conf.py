"""Sphinx's settings. The source folder is the repository, so links work on disk and on the site."""

import sys
from pathlib import Path

from sphinx.application import Sphinx

import tnet

HERE = Path(__file__).parent
CONTENTS = {
    "docs/index": "contents.md",
    "docs/notebooks": "notebook_contents.md",
    "docs/teaching": "lab_contents.md",
}
sys.path.insert(0, str(HERE))

project, release = "tnet", tnet.__version__
extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "command_reference",
    "gallery",
    "links",
    "mathml",
    "tn_lexer",
]

root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/*.ipynb", "notebooks/labs/*.ipynb", "CONTRIBUTING.md"]
exclude_patterns = [".*", "build", "docs/site"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # it would turn the -- of an option into a dash
nb_execution_mode = "off"  # `make notebooks` runs them; the site shows the stored outputs
nb_merge_streams = True

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types, with their shapes
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False
templates_path = [str(HERE / "templates")]

html_theme = "furo"
html_title = "tnet"
html_theme_options = {"light_css_variables": {"sidebar-item-spacing-vertical": "0.25rem"}}
html_additional_pages = {"index": "redirect.html"}
html_static_path = ["static"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = html_domain_indices = html_use_index = False
html_show_search_summary = False  # a page that is opened from the disk may not fetch others
copybutton_exclude = ".gp, .go"  # prompts and outputs


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Give a page its part of the sidebar, which plain Markdown could not hold."""
    if page in CONTENTS:
        source[0] += "\n" + (HERE / CONTENTS[page]).read_text("utf-8")


def setup(app: Sphinx) -> None:
    """Register the hook with Sphinx."""
    app.connect("source-read", add_contents)
