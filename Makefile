# Each target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check
MICROPYTHON := 1.25.*
# Nothing is compiled as it is installed, so each import must be free to keep its bytecode.
unexport PYTHONDONTWRITEBYTECODE
# Deno only checks the review page, which runs as it is written.
DENO := DENO_NO_UPDATE_CHECK=1 DENO_DIR=.deno $(BIN)/deno

.PHONY: demo docs test lint format clean

demo: .venv/.installed
	$(BIN)/holter demo -o demo --force

docs: .venv/.docs
	$(BIN)/holter bench tables
	$(BIN)/sphinx-build --fresh-env --fail-on-warning --nitpicky --quiet --conf-dir docs . build/docs

test: lint
	$(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/.dev .stubs/rp2 .stubs/esp32
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(DENO) lint
	$(DENO) fmt --check
	$(DENO) check host/holter/view/page
	$(BIN)/mypy
	$(call check_firmware,rp2) firmware --exclude esp32_adc
	$(call check_firmware,esp32) firmware/holterfw/frontends/esp32_adc.py

format: .venv/.dev
	$(BIN)/ruff check --fix
	$(BIN)/ruff format
	$(DENO) fmt

clean:
	rm -rf .venv .stubs .deno .mypy_cache .pytest_cache .ruff_cache .hypothesis

# The firmware is checked against MicroPython's own standard library, as the given port has it.
check_firmware = MYPYPATH=firmware:.stubs/$(1) $(BIN)/mypy --config-file firmware/mypy.ini \
	--custom-typeshed-dir .stubs/$(1) --cache-dir .mypy_cache/$(1)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(PIP) -e .
	touch $@

.venv/.docs: pyproject.toml | $(BIN)/python
	$(PIP) -e '.[docs]'
	touch $@ .venv/.installed

.venv/.dev: pyproject.toml | $(BIN)/python
	$(PIP) -e '.[dev]'
	touch $@ .venv/.installed

.stubs/%: | $(BIN)/python
	$(PIP) --target $@ 'micropython-$*-stubs==$(MICROPYTHON)'
