PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: install run plan quick test lint bench

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 16) and "caolf needs Python 3.11 to 3.15: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable '.[dask,dev]'
	@touch $@

run: install
	$(BIN)/caolf run

plan: install
	$(BIN)/caolf plan

quick: install
	CAOLF_TEST_EXAMPLES=8 $(BIN)/pytest --numprocesses 2 --dist worksteal \
		--ignore tests/flows --ignore tests/processes --ignore tests/report --ignore tests/formats \
		--ignore tests/test_docs.py

test: install
	$(BIN)/pytest --numprocesses 2 --dist worksteal -ra

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	.ci/typecheck
	npx --yes @biomejs/biome@2.2.4 lint --error-on-warnings caolf/report/pages/*.js

bench: install
	$(INSTALL) --editable '.[bench]'
	$(BIN)/python -m benchmarks $(ARGS)
