# Each target does its own set-up, in $(VENV). It needs only Python 3.11 or later.

VENV ?= .venv
PYTHON ?= python3
# Passed on to the demo or to pytest: make test ARGS="tests/db -x"
ARGS ?=

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --quiet \
	--only-binary :all: --constraint constraints.txt

.PHONY: demo test faults lint

demo: $(VENV)/.installed
	$(BIN)/sinkwatch demo $(ARGS)

test: $(VENV)/.installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal --ignore tests/faults $(ARGS)

# Slow: these kill processes, stop servers and fill disks.
faults: $(VENV)/.installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal tests/faults $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing sinkwatch into $(VENV); the first time takes a minute or two."
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing sinkwatch and its development tools into $(VENV)."
	@$(INSTALL) --editable '.[dev]'
	@touch $@ $(VENV)/.installed

# pip is the last thing that venv writes, so a half-made environment is made again.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "sinkwatch needs Python 3.11 or later; $(PYTHON) gives: $$($(PYTHON) -V 2>&1)"; \
		echo "Name a newer one, as in: make $(MAKECMDGOALS) PYTHON=python3.12"; exit 1; } >&2
	$(PYTHON) -m venv $(VENV)
