PYTHON ?= python3
VENV ?= .venv
export MLFLOW_DISABLE_TELEMETRY = true
export DVC_NO_ANALYTICS = 1

.PHONY: run test lint docs

# BL-CMA-ES with and without the ranker.
run: $(VENV)/.installed
	$(VENV)/bin/python -m crblea +experiment=quick
	@echo "Compare the runs with: $(VENV)/bin/mlflow ui"

test: $(VENV)/.installed
	$(VENV)/bin/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.installed
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

# The site. It runs the tutorial and the examples, and any warning, such as a broken link, fails it.
docs: $(VENV)/.installed
	$(VENV)/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[docs]'
	rm -rf build/site build/pictures
	$(VENV)/bin/python -m sphinx --fail-on-warning --quiet --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

$(VENV)/.installed: pyproject.toml constraints.txt
	test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	@echo "Installing into $(VENV); the first time takes a few minutes."
	$(VENV)/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
