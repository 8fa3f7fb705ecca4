PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: run test test-long lint validate validate-quick benchmark

run: .venv/installed
	$(BIN)/wavesim run runs/kimmeridge.toml

test: .venv/installed-dev
	$(PYTEST) -m "not long"

test-long: .venv/installed-dev
	$(PYTEST) -m long

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: .venv/installed
	$(BIN)/python -m validation

validate-quick: .venv/installed
	$(BIN)/python -m validation --quick

benchmark: .venv/installed-dev
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[benchmark]'
	for script in benchmarks/[a-z]*.py; do $(BIN)/python $$script || exit 1; done

.venv/installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
