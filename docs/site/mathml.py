"""Set mathematics as MathML when the site is built, so that it needs no script and no network."""

import re

from docutils import nodes
from docutils.utils.math import MathError, latex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator


def write_math(translator: HTML5Translator, node: nodes.Element) -> None:
    """Write a formula's MathML, or warn that it has none."""
    is_block = isinstance(node, nodes.math_block)
    try:
        mathml = latex2mathml.tex2mathml(node.astext(), as_block=is_block)
    except MathError as error:
        logging.getLogger(__name__).warning(f"{error} In: {node.astext()}", location=node)
    else:
        # A browser would stretch these to the height of any sum beside them. TeX does not.
        mathml = re.sub(r'<mo( class="\w+")?>(?=[⟨⟩‖∣])', '<mo stretchy="false">', mathml)
        translator.body.append(f'<div class="math">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Register the renderer with Sphinx."""
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
