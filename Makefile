PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run quick test lint benchmark clean

run: $(VENV)/.installed  ## Serve the demo model on http://127.0.0.1:8000
	$(BIN)/nuserve --demo

test: $(VENV)/.installed-test
	$(BIN)/python -m nucore.precompile
	$(BIN)/pytest -n 2 --dist loadfile

quick: $(VENV)/.installed-test
	$(BIN)/pytest -n 2 --dist loadfile -m 'not slow'

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.speed

clean:
	rm -rf $(VENV) build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "nucore needs Python 3.11 or later: run make with PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

# The dev extra includes the test one.
$(VENV)/.installed-dev: ALSO := $(VENV)/.installed-test
$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@ $(ALSO)
