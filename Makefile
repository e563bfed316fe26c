PYTHON ?= python3
DEMO := .venv-demo
DEV := .venv

.PHONY: demo test lint notebooks benchmarks

demo: $(DEMO)/installed
	$(DEMO)/bin/tnet demo

test: $(DEV)/installed
	$(DEV)/bin/pytest

lint: $(DEV)/installed
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy

# Add OPTIONS=--overwrite to store the new outputs.
notebooks: $(DEV)/installed
	PATH="$(CURDIR)/$(DEV)/bin:$$PATH" pytest --nbmake $(OPTIONS) notebooks

# Add ONLY=kernels (or planner, recovery, measured, general, maps, liftings) for one part.
benchmarks: $(DEV)/installed
	$(DEV)/bin/python -m benchmarks $(ONLY)

$(DEMO)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/pip install --quiet --editable .
	touch $@

$(DEV)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/pip install --quiet --editable '.[dev]'
	touch $@
