PYTHON ?= python3
DEMO := .venv-demo
DEV := .venv
# Two processes of one thread each: the tests spend their time in Python, not in BLAS.
PYTEST := OMP_NUM_THREADS=1 $(DEV)/bin/pytest -n 2 --dist worksteal

.PHONY: demo test slow-tests coverage docs images backends lint hooks notebooks benchmarks

demo: $(DEMO)/installed
	$(DEMO)/bin/tnet demo

test: $(DEV)/installed
	$(PYTEST) -m 'not slow'

slow-tests: $(DEV)/installed
	$(PYTEST) -m slow

coverage: $(DEV)/installed
	mkdir -p build/coverage
	$(PYTEST) --cov --cov-report=term --cov-report=html:build/coverage/html
	@echo "Open build/coverage/html/index.html in a browser."

# Sphinx starts afresh, since it warns only of the pages that it reads anew.
docs: $(DEV)/docs-installed
	rm -rf build/site build/sphinx docs/reference/generated
	$(DEV)/bin/sphinx-build -q -W -c docs/site -d build/sphinx . build/site
	TNET_SITE=build/site $(DEV)/bin/pytest -q tests/test_site.py
	@echo "Open build/site/index.html in a browser."

# Draws the pictures of the manual again, by running the code of its pages.
images: $(DEV)/installed
	TNET_STORE_IMAGES=1 $(PYTEST) tests/test_docs.py

# The tests on torch and JAX, which `make test` skips unless they are installed.
backends: $(DEV)/installed
	$(DEV)/bin/pip install --quiet --editable '.[torch,jax]'
	$(PYTEST) tests/backends "tests/test_docs.py::test_page[backends.md]"

lint: $(DEV)/installed
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy

hooks: $(DEV)/installed
	$(DEV)/bin/pre-commit install

# Add OPTIONS=--overwrite to store the new outputs. Those have still pictures in place of sliders.
notebooks: $(DEV)/installed
	LABS_STILL=1 PATH="$(CURDIR)/$(DEV)/bin:$$PATH" pytest --nbmake $(OPTIONS) notebooks

# Add ONLY=kernels for one part; docs/benchmarks.md lists them.
benchmarks: $(DEV)/installed
	$(DEV)/bin/pip install --quiet pytblis quimb optuna pyttb
	-$(DEV)/bin/pip install --quiet --only-binary :all: kahypar cotengrust  # peers only: GPL and AGPL
	$(DEV)/bin/python -m benchmarks $(ONLY)

$(DEMO)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/pip install --quiet --editable .
	touch $@

$(DEV)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/pip install --quiet --editable '.[dev]'
	touch $@

$(DEV)/docs-installed: $(DEV)/installed
	$(DEV)/bin/pip install --quiet --editable '.[docs]'
	touch $@
