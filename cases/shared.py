"""Where the data of others lies, if it is at hand. It is no part of the project."""

from pathlib import Path

SHARED = Path(__file__).parents[2] / "shared" / "data"
