PYTHON ?= python3
BIN := .venv/bin
OLDEST := .venv-oldest/bin

.PHONY: demo test docs examples test-oldest bench validate tables reproduce

demo: .venv/demo-ready
	$(BIN)/widetest demo

test: .venv/dev-ready docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadgroup

# The manual as a site, in build/site. Any warning fails it.
docs: .venv/dev-ready
	$(BIN)/mkdocs build

# Rewrites the references, and every printed output and picture in the README and the manual.
examples: .venv/dev-ready
	$(BIN)/python scripts/make_references.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python scripts/make_examples.py $(ARGS)

# The lowest versions that pyproject.toml allows. They have wheels for Python 3.11 and 3.12.
# An older Numba cannot read the compiled code that a newer one kept beside the source.
test-oldest: .venv-oldest/ready
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-oldest/numba OPENBLAS_NUM_THREADS=1 \
		$(OLDEST)/pytest -q $(or $(ARGS),-n 2 --dist loadgroup)

bench: .venv/dev-ready
	$(BIN)/python -m pip install -q hyppo
	$(BIN)/python -m benchmarks.speed $(ARGS)

validate: .venv/dev-ready
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.validate $(ARGS)

tables: .venv/dev-ready
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.tables $(ARGS)

reproduce: .venv/dev-ready
	$(BIN)/python -m benchmarks.reproduce $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/demo-ready: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[plot]"
	touch $@

.venv/dev-ready: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ .venv/demo-ready

.venv-oldest/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-oldest
	$(OLDEST)/python -m pip install -q uv
	$(OLDEST)/uv pip install -q --python $(OLDEST)/python --resolution lowest-direct -e ".[dev]"
	touch $@
