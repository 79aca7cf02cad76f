PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test bench reproduce

demo: .venv/demo-ready
	$(BIN)/widetest demo

test: .venv/dev-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadgroup

bench: .venv/dev-ready
	$(BIN)/python -m pip install -q hyppo
	$(BIN)/python -m benchmarks.speed $(ARGS)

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
