PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint notebooks reproduce bench

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[arviz,dask,notebooks,dev]"
	touch $@

demo: .venv/installed
	$(BIN)/otjax demo

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: .venv/installed-dev
	$(BIN)/python notebooks/run.py

# make reproduce DATA=folder uses your data instead of the bundled and installable ones.
reproduce: .venv/installed-dev
	$(BIN)/python -m reproduce $(if $(DATA),--data "$(DATA)")

bench: .venv/installed-dev
	$(BIN)/pip install --quiet --editable ".[bench]"
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scaling.py docs/images/scaling.png
	$(BIN)/python benchmarks/large_model.py
	$(BIN)/python benchmarks/read_mod.py
	$(BIN)/python benchmarks/particles.py
