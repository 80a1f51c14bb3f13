# Each target makes the virtual environment that it needs. Pass options on with ARGS="…".
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: report test lint ratios baseline

report: $(VENV)/.for-reports
	$(BIN)/fracbench run $(ARGS)

test: $(VENV)/.for-development
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/.for-development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

ratios: $(VENV)/.for-reports
	$(BIN)/python scripts/speed_ratios.py

baseline: $(VENV)/.for-development
	$(BIN)/fracbench run --profile full --fresh --out reports/baseline $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.for-reports: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[peers]'
	touch $@

$(VENV)/.for-development: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev,peers,cluster,gmpy]'
	touch $@ $(VENV)/.for-reports
