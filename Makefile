PYTHON ?= python3
BIN := .venv/bin
PYTEST_OPTIONS := -q --numprocesses auto --maxprocesses 4 --dist worksteal
PYTEST := $(BIN)/pytest $(PYTEST_OPTIONS)
METHODS := reflectivity fd sem fourier auto

OLDEST_PYTHON := 3.11
NEWEST_PYTHON := 3.14

.PHONY: run test test-long test-newest test-oldest lint docs validate validate-quick benchmark

run: .venv/installed
	$(BIN)/wavesim run runs/kimmeridge.toml

test: .venv/installed-dev
	$(PYTEST) -m "not long"

test-long: .venv/installed-dev
	$(PYTEST) -m long

# These two install the package as a user does, in a new environment. Their Pythons come from conda-forge.
test-newest: .venv/python-$(NEWEST_PYTHON)/installed
	$(<D)/bin/python -m venv --clear .venv/$@
	.venv/$@/bin/pip install --quiet --disable-pip-version-check .
	$(test-installed)

test-oldest: .venv/python-$(OLDEST_PYTHON)/installed .venv/installed-dev
	$(<D)/bin/python -m venv --clear .venv/$@
	$(BIN)/uv pip compile --quiet --python .venv/$@/bin/python --resolution lowest-direct --no-deps \
		--extra cluster --output-file .venv/$@/lowest.txt pyproject.toml
	.venv/$@/bin/pip install --quiet --disable-pip-version-check --requirement .venv/$@/lowest.txt .
	$(test-installed)

# Every method runs before the test tools come, as they could hide a missing dependency. They may change no version.
# pytest looks in site-packages before the clone, so that it tests the installed copy.
define test-installed
	.venv/$@/bin/wavesim examples .venv/$@/examples
	cd .venv/$@/examples && for method in $(METHODS); do \
		../bin/wavesim run runs/kimmeridge.toml --set solver.method=$$method --output $$method || exit 1; done
	.venv/$@/bin/pip list --disable-pip-version-check --format freeze --exclude setuptools | tee .venv/$@/versions.txt
	.venv/$@/bin/pip install --quiet --disable-pip-version-check --constraint .venv/$@/versions.txt '.[test]'
	.venv/$@/bin/pytest $(PYTEST_OPTIONS) -m "not long" -o pythonpath="$$(echo .venv/$@/lib/python3.*/site-packages) ."
endef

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
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev,benchmark]'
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

.venv/python-%/installed:
	micromamba create --quiet --yes --prefix $(CURDIR)/$(@D) --channel conda-forge python=$*
	touch $@
