# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: app demo docs test test-oldest lint wheel-check bench

demo: .venv/.run
	$(BIN)/flowbal reconcile examples/circuit16.csv

app: .venv/.app
	$(BIN)/flowbal app

test: .venv/.dev
	$(BIN)/python -m pytest -q --numprocesses auto

# A test of every dependency, on the lowest version that pyproject.toml allows.
QUICK := released published zeros equation_domains bounded sensors reports

test-oldest:
	$(PYTHON) -m venv .venv/oldest
	.venv/oldest/bin/python -m pip install --quiet $$($(PYTHON) .ci/oldest.py) pytest --editable .
	.venv/oldest/bin/python -m pytest -q -W ignore::DeprecationWarning $(QUICK:%=tests/test_%.py)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.run
	$(BIN)/python docs/reference.py

wheel-check:
	PYTHON=$(PYTHON) bash .ci/wheel-check

bench: .venv/.peers
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.everyday
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.speed
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.scaling

bench-surveys: .venv/.peers
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.survey_accuracy

bench-circuits: .venv/.peers
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.circuit_peers

bench-process: .venv/.peers
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.process

bench-units: .venv/.peers
	$(BIN)/python -m benchmarks.units

bench-workbench: .venv/.dev
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.workbench

bench-%: .venv/.run
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.$*

.venv/.run: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.run

.venv/.app: .venv/.run
	$(BIN)/python -m pip install --quiet --editable '.[app]'
	touch $@

.venv/.peers: .venv/.run
	$(BIN)/python -m pip install --quiet --editable '.[peers]'
	touch $@
