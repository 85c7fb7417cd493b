PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test test-slow test-all lint accuracy bench

install: .venv/.installed

.venv/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fastapt needs Python 3.11 or later; run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	$(BIN)/python -m compileall -q fastapt kernels
	touch $@

demo: install
	$(BIN)/fastapt demo

test: install
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m 'not slow'

# Each worker takes one test at a time, since some take minutes.
test-slow: install
	$(BIN)/pytest --numprocesses 2 --dist load --maxschedchunk 1 -m slow

test-all: test test-slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

accuracy: install
	$(BIN)/python -m benchmarks.accuracy

bench: install
	$(BIN)/pytest benchmarks --benchmark-columns=median
