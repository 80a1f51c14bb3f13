# Each target makes the virtual environment that it needs. Pass options on with ARGS="…".
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

# Without bytecode on disk, each worker and each command would parse the whole package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: report test end-to-end kernels lint ratios pictures baseline expected

report: $(VENV)/.for-reports
	$(BIN)/fracbench run $(ARGS)

test: kernels
	$(PYTEST) -m "not end_to_end" $(ARGS)

end-to-end: kernels
	$(PYTEST) -m end_to_end $(ARGS)

kernels: $(VENV)/.for-development
	$(BIN)/python -m tests.compile_kernels

lint: $(VENV)/.for-development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

ratios: $(VENV)/.for-reports
	$(BIN)/python scripts/speed_ratios.py

pictures: kernels
	REDRAW_PICTURES=1 $(BIN)/pytest tests/docs -m end_to_end -k guides/

baseline: $(VENV)/.for-development
	$(BIN)/fracbench run --profile full --fresh --out reports/baseline $(ARGS)

expected: $(VENV)/.for-development
	FRACBENCH_MATLAB= $(BIN)/fracbench run --fresh --out reports/latest $(ARGS)
	cp reports/latest/run.json reports/latest/results.csv .ci/expected/

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.for-reports: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[peers]'
	touch $@

$(VENV)/.for-development: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev,peers,cluster,gmpy]'
	touch $@ $(VENV)/.for-reports
