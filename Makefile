# Needs only Python 3.11 or later. Everything is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# pip leaves an editable install uncompiled, and under PYTHONDONTWRITEBYTECODE it would stay so.
BYTECODE := $(BIN)/python -m compileall -q pipeline backend worker
LOWEST := .venv-lowest
BIOME := npx --yes @biomejs/biome@2.6.11

.PHONY: help install demo test quick test-lowest lint format reference pictures site wheel constraints

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1	/p' Makefile | expand -t 14

install: .venv/installed ## Install the dipvet command as .venv/bin/dipvet

demo: .venv/installed ## Serve a simulated field while the workers search it
	$(BIN)/dipvet demo --data-dir dipvet-demo $(ARGS)

test: .venv/installed-dev ## Run the tests; ARGS go to pytest
	$(BYTECODE)
	$(BIN)/python -m tests.support.warm_up
	@# One process more than cores, as many tests wait for servers and time limits.
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

quick: .venv/installed-dev ## Run the tests that are not marked slow
	$(MAKE) test ARGS='-m "not slow" $(ARGS)'

test-lowest: ## Run the quick tests with the lowest declared version of each dependency
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -nE '/^dependencies/,/^]/s/ *"([^[>]+).*>=(.+)",/\1==\2/p' pyproject.toml > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check -c $(LOWEST)/pins.txt \
		--editable . batman-package ephem hypothesis lightkurve pytest pytest-xdist
	$(LOWEST)/bin/python -m tests.support.warm_up
	$(LOWEST)/bin/pytest -n 3 --dist loadfile -m "not slow" tests/pipeline tests/server \
		--ignore tests/server/api/test_schema_conformance.py $(ARGS)

lint: .venv/installed-dev ## Check style, types, imports and the manual's links; biome needs Node.js
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/mkdocs build
	$(BIOME) ci --error-on-warnings

format: .venv/installed-dev ## Format the code and apply the safe fixes
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format
	$(BIOME) check --write

reference: .venv/installed ## Write the references, the constants and the list of kernels from the code
	$(BIN)/python docs/python_reference.py
	$(BIN)/python docs/command_reference.py
	$(BIN)/python docs/constants.py
	for _ in 1 2; do $(BIN)/python -m tests.support.kernel_list; done

pictures: .venv/installed-dev ## Draw the manual's figures, and renew the tutorials' output
	$(BIN)/python -m docs.pictures

site: .venv/installed-dev ## Build the manual as a website, in site/
	$(BIN)/mkdocs build --quiet

wheel: $(BIN)/python ## Build the wheel into dist/
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir dist .

constraints: ## Pin the versions now in .venv
	$(BIN)/python -m pip list --format=freeze --exclude dipvet --exclude pip --exclude setuptools \
		> constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "dipvet needs Python 3.11 or later. Name one: make PYTHON=python3.12 ..."; exit 1; }
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing dipvet into .venv; the first time takes a minute or two."
	$(INSTALL) --editable .
	@$(BYTECODE)
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing dipvet and its test tools into .venv."
	$(INSTALL) --editable '.[dev]'
	@$(BYTECODE)
	@touch .venv/installed $@
