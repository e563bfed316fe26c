"""Pictures and LaTeX. Only `canvas`, `painter` and `figures` need matplotlib."""
