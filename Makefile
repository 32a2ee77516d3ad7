PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
SOURCES := $(shell find uav_env baselines agents -name '*.py')

.PHONY: evaluate train reproduce bench test lint

evaluate: .venv/core .venv/kernels
	$(BIN)/python evaluate.py $(ARGS)

reproduce: .venv/core .venv/kernels
	$(BIN)/python evaluate.py --reproduce all $(ARGS)

train: .venv/train .venv/kernels
	$(BIN)/python train.py $(ARGS)

bench: .venv/core .venv/kernels
	$(BIN)/python -m benchmarks $(ARGS)

test: .venv/dev .venv/kernels
	$(BIN)/python -m pytest --numprocesses 2 $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/train .venv/dev: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[$(@F)]"
	@touch $@ .venv/core

# Numba notices a change to a kernel's own file, but not to the files of the kernels that it calls.
.venv/kernels: $(SOURCES) | $(BIN)/python
	@find uav_env baselines agents -name '*.nb[ci]' -delete
	@touch $@
