PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs lab notebooks figures bench instances

demo: .venv/base.stamp
	$(BIN)/prism-csp demo

test: .venv/dev.stamp
	$(BIN)/pytest -q -n 2

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/docs.stamp
	$(BIN)/sphinx-build -q -W --keep-going -E -d build/doctrees docs site

lab: .venv/lab.stamp
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter lab --notebook-dir=. notebooks/1-tour.ipynb $(LAB_OPTIONS)

notebooks: .venv/dev.stamp
	$(BIN)/python notebooks/execute.py $(SAVE)

figures: .venv/dev.stamp
	$(BIN)/pytest -q docs --save-figures
	$(BIN)/python -m benchmarks.figures

bench: .venv/dev.stamp
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.dense_speed
	$(BIN)/python -m benchmarks.dimacs
	$(BIN)/python -m benchmarks.sweeps
	$(BIN)/python -m benchmarks.sparse_speed
	$(BIN)/python -m benchmarks.clusters
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.reviews_scaling

instances: .venv/base.stamp
	$(BIN)/python instances/rebuild.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/base.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/%.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
