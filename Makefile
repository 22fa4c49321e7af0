PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

# The tests start many Python processes, and each would compile the sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick docs lint install install-dev

demo: $(VENV)/.installed
	$(BIN)/python examples/demo.py

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal

# The library's tests, without the servers, the browser and the longest searches.
quick: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -q -x tests/problems tests/search tests/run tests/formats tests/test_layout.py \
		tests/algorithms/test_contract.py tests/algorithms/test_endings.py tests/released/test_checkpoints.py

docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/.installed

install-dev: $(VENV)/.installed-dev

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# uv installs in seconds what takes pip minutes. It does not read pip's settings, so pip stands by.
install_editable = $(BIN)/python -m pip install --quiet uv \
	&& $(BIN)/uv pip install --quiet --python $(BIN)/python --editable $(1) \
	|| $(BIN)/python -m pip install --quiet --editable $(1)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(call install_editable,.)
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(call install_editable,".[dev]")
	touch $@ $(VENV)/.installed
