PYTHON ?= python3
BIN := .venv/bin
INSTALL := .ci/install .venv
PYTEST := $(BIN)/pytest --numprocesses 2 --dist worksteal

# Modules are compiled when they are first imported, and not while installing.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install runtime tools run plan quick test lab lint bench

install: tools
	-@$(BIN)/python -m compileall -qq -j 0 .venv/lib

runtime: .venv/.runtime

tools: .venv/.installed

.venv/.runtime: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 16) and "caolf needs Python 3.11 to 3.15: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	@touch $@

.venv/.installed: .venv/.runtime
	$(INSTALL) --editable '.[dask,s3,dev]'
	@touch $@

run: runtime
	$(BIN)/caolf run

plan: runtime
	$(BIN)/caolf plan backbone

quick: tools
	CAOLF_TEST_EXAMPLES=8 $(PYTEST) -m 'not slow'

test: tools
	$(PYTEST) -ra --durations 20 -m 'not lab' $(ARGS)

lab: tools
	$(BIN)/pytest -ra -p no:cacheprovider tests/lab

lint: tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	.ci/typecheck
	npx --yes @biomejs/biome@2.2.4 lint --error-on-warnings caolf/report/pages/*.js

bench: install
	$(INSTALL) --editable '.[bench]'
	$(BIN)/python -m benchmarks $(ARGS)
