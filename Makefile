PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

# Each worker starts on its own half of the tests, so the two compile different kernels.
TWO_WORKERS := --numprocesses 2 --dist worksteal

.PHONY: evaluate train reproduce bench docs test test-wide lint

evaluate: .venv/core
	$(BIN)/python evaluate.py $(ARGS)

reproduce: .venv/core
	$(BIN)/python evaluate.py --reproduce all $(ARGS)

train: .venv/train
	$(BIN)/python train.py $(ARGS)

bench: .venv/core
	$(BIN)/python -m benchmarks $(ARGS)

docs: .venv/docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

test: .venv/dev
	$(BIN)/python -m pytest $(TWO_WORKERS) $(ARGS)

# The numerical tests again, on kernels that round as they would with wider vectors.
NUMERICAL := tests/env tests/radio tests/tasks tests/solvers tests/experts \
	tests/learning/test_sb3_env.py tests/test_one_model.py tests/cells/test_observation.py \
	tests/cells/test_rewards.py tests/mission/test_physics.py tests/mission/test_apis.py
test-wide: .venv/dev
	UAV_UPLINK_VECTOR_WIDTH=16 $(BIN)/python -m pytest $(TWO_WORKERS) -m "not slow" $(NUMERICAL) $(ARGS)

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

.venv/train .venv/docs .venv/dev: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[$(@F)]"
	@touch $@ .venv/core $(if $(filter %dev,$@),.venv/train .venv/docs)
