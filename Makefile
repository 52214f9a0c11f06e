# Each target sets up .venv itself. For another study: make book STUDY=germany ARGS="-p effort smoke"
PYTHON ?= $(firstword $(foreach p,python3 python3.13 python3.12 python3.11,$(shell \
	$(p) -c 'import sys; (3, 11) <= sys.version_info < (3, 14) and print("$(p)")' 2>/dev/null)))
STUDY ?= synthetic
OUT ?= _build/$(basename $(notdir $(STUDY)))
BIN := .venv/bin
READY := .venv/.ready

.PHONY: book test lint sync check-sync lab venv

book: $(READY)
	$(BIN)/heatlib run "$(STUDY)" -o "$(OUT)" $(ARGS)

test: $(READY)
	$(BIN)/pytest $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

sync: $(READY)
	$(BIN)/python -m heatlib.publishing.generate

check-sync: $(READY)
	$(BIN)/python -m heatlib.publishing.generate --check

lab: $(READY)
	$(BIN)/python -m pip install --quiet --constraint requirements.txt "jupyterlab>=4,<5"
	$(BIN)/jupyter lab .

venv: $(READY)

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "heatlib needs Python 3.11, 3.12 or 3.13. Name one: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv .venv

$(READY): requirements.txt pyproject.toml | $(BIN)/python
	@echo "Installing the dependencies in .venv; the first time takes some minutes."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --editable .
	touch $@
