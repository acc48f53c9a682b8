PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo docs test test-slow test-lowest lint

demo: .venv/.installed
	$(BIN)/indexsearch demo

test: .venv/.test-installed
	$(BIN)/pytest -n auto --dist loadfile -m "not slow" $(PYTEST_OPTIONS)

test-slow: .venv/.test-installed
	$(BIN)/pytest -n auto --dist worksteal -m slow $(PYTEST_OPTIONS)

docs: .venv/.docs-installed
	$(BIN)/mkdocs build --strict

test-lowest:
	bash .ci/lowest

lint: .venv/.test-installed
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/mypy tests/release/typed_program.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Byte-compiling every library would double the time of setting up.
.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

.venv/.test-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable ".[test]"
	touch $@ .venv/.installed

.venv/.docs-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable ".[docs]"
	touch $@ .venv/.installed
