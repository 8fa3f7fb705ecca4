PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: run test test-long lint docs validate validate-quick benchmark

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

docs: .venv/installed-docs
	$(BIN)/mkdocs build --strict
	@echo Open site/index.html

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

.venv/installed-docs: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[docs]'
	touch $@
