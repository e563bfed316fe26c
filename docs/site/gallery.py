"""Turn a list of links to pages into cards, each with a picture from its page."""

import json
import re
from pathlib import Path

from sphinx.application import Sphinx

GALLERIES = ("docs/index", "docs/notebooks", "docs/teaching")


def picture_of(page: Path) -> str:
    """Return the address of a guide's first picture, or of that in a notebook's `gallery` cell."""
    text = page.read_text("utf-8")
    if page.suffix == ".md":
        return re.search(r"\]\((images/.*?)\)", text)[1]
    [cell] = (c for c in json.loads(text)["cells"] if "gallery" in c["metadata"].get("tags", ()))
    [png] = (o["data"]["image/png"] for o in cell["outputs"] if "image/png" in o.get("data", ()))
    return f"data:image/png;base64,{''.join(png).strip()}"


def add_pictures(app: Sphinx, page: str, source: list[str]) -> None:
    """Put a picture into each link that starts an item of a gallery."""

    def with_picture(item: re.Match[str]) -> str:
        title, link = item.groups()
        picture = picture_of(Path(app.srcdir, page).parent / link)
        return f"- [![]({picture}){title}]({link})"

    if page in GALLERIES:
        source[0] = re.sub(r"^- \[(.*?)\]\((.*?)\)", with_picture, source[0], flags=re.MULTILINE)


def setup(app: Sphinx) -> None:
    """Register the hook with Sphinx."""
    app.connect("source-read", add_pictures)
