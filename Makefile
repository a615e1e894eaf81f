PYTHON ?= python$(shell cat .python-version)
BIN := .venv/bin
QUICK_TO_COMPILE := --xla_backend_optimization_level=0 --xla_backend_extra_options=xla_cpu_disable_tiled_emitter

.PHONY: demo test test-fast test-long hooks lint docs notebooks reproduce bench collections test-install test-versions

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[arviz,dask,hank,notebooks,dev]"
	touch $@

.venv/installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@

demo: .venv/installed
	$(BIN)/otjax demo

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not long"

test-long: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m long
	OTJAX_QUICK=1 XLA_FLAGS="$(QUICK_TO_COMPILE)" $(BIN)/python notebooks/run.py

test-fast: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m fast

# The wheel and the git checkout, each installed in a clean environment.
test-install:
	$(PYTHON) .tools/check_install.py

# The test suite at the dependencies' lower bounds, and at their newest versions.
test-versions:
	$(PYTHON) .tools/check_install.py --source wheel --tests --oldest
	$(PYTHON) .tools/check_install.py --source wheel --tests

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

hooks: .venv/installed-dev
	$(BIN)/pre-commit install

# The manual as a site, in build/site. mkdocstrings looks for ruff on the path, to lay out signatures.
docs: .venv/installed-docs
	PATH="$(CURDIR)/$(BIN):$$PATH" mkdocs build --strict

notebooks: .venv/installed-dev
	$(BIN)/python notebooks/run.py

# make reproduce DATA=folder uses your data instead of the bundled and installable ones.
reproduce: .venv/installed-dev
	$(BIN)/python -m benchmarks.reproduce $(if $(DATA),--data "$(DATA)")

# make collections DSGE_MOD=checkout MMB_REP=checkout counts the public Dynare files that are read.
collections: .venv/installed
	$(BIN)/python benchmarks/dynare_collections.py $(DSGE_MOD) $(MMB_REP)

bench: .venv/installed-dev
	$(BIN)/pip install --quiet --editable ".[bench]"
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/default_command.py
	$(BIN)/python benchmarks/refits.py
	$(BIN)/python benchmarks/scaling.py docs/images/scaling.png
	$(BIN)/python benchmarks/large_model.py
	$(BIN)/python benchmarks/batching.py
	$(BIN)/python benchmarks/read_mod.py
	$(BIN)/python benchmarks/particles.py
	$(BIN)/python benchmarks/heterogeneous_agents.py
