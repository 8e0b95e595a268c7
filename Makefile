PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: demo test lint calibration power benchmark papers recorded constants

demo: $(READY)
	$(BIN)/python examples/demo.py

test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

calibration power papers recorded constants: $(READY)
	$(BIN)/python -m benchmarks.$@ $(ARGS)

benchmark: $(READY)
	$(BIN)/python -m benchmarks.speed $(ARGS)

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[test,lint]"
	touch $@
