"""Colours for the `.tn` text in the manual."""

from typing import ClassVar

from pygments.lexer import RegexLexer
from pygments.token import Comment, Keyword, Name, Number, Text
from sphinx.application import Sphinx


class TnLexer(RegexLexer):
    """Marks comments, keywords, tensors and numbers."""

    tokens: ClassVar = {
        "root": [
            (r"#.*", Comment),
            (r"(tensor|size|return|(anti)?sym(metric)?|conj|delta|distinct|sqrt)\b", Keyword),
            (r"\w+(?=\[)", Name.Function),
            (r"\d[\d.]*", Number),
            (r"\w+|.|\n", Text),
        ]
    }


def setup(app: Sphinx) -> None:
    """Register the lexer with Sphinx."""
    app.add_lexer("tn", TnLexer)
