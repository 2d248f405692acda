PYTHON ?= python3
BIN := .venv/bin

.PHONY: fly test check install pins

fly: .venv/installed
	$(BIN)/hil run $(ARGS)

# Most of the slow tests wait on a real-time clock, so more workers than cores pay.
test: .venv/installed-dev
	$(BIN)/pytest -n 4 --dist worksteal $(ARGS)

check: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

install: .venv/installed

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# An install compiles the plant's hot loop, so it follows that source too.
INPUTS := pyproject.toml constraints.txt setup.py hil/targets/log_thinning.py $(wildcard plant_server/*.py plant_server/*/*.py)

.venv/installed: $(INPUTS) | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: $(INPUTS) | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@ .venv/installed

# Move every pin to its newest release. Run it with the oldest supported Python.
pins:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip freeze --exclude-editable > constraints.txt
