PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

LOWEST = .venv-lowest

.PHONY: demo test test-slow test-lowest lint docs

demo: $(VENV)/installed
	$(BIN)/mse run walleye --overwrite

test: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile $(PYTEST_ARGS)

test-slow: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 -m slow

# The demo, and the tests that lean most on libraries, with each dependency at the lowest version that is declared.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/mse run walleye --out $(LOWEST)/demo --overwrite
	$(LOWEST)/bin/pytest -n 2 tests/mse/results/test_store.py tests/mse/results/test_damage.py \
		tests/mse/sweep/test_batch.py tests/mse/reporting/test_plots.py tests/harvest_rules/own/test_imports.py \
		tests/operating_models/importing/test_readers.py \
		tests/mse/sweep/test_cluster.py::test_local_workers_give_identical_cubes_and_listen_on_loopback

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-dev
	$(BIN)/mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/installed

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python scripts/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --constraint $(LOWEST)/constraints.txt \
		--editable ".[jobqueue]" hypothesis pytest pytest-xdist
	touch $@
