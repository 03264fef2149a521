PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-long lint bench

demo: .venv/installed
	$(BIN)/crmac demo

test: .venv/installed-dev
	$(BIN)/pytest -n auto --dist worksteal -m "not long"

test-long: .venv/installed-dev
	$(BIN)/pytest -n auto --dist worksteal -m "long and not real_time"
	$(BIN)/pytest -m real_time

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=flowgraphs $(BIN)/lint-imports

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
