PYTHON ?= python3
BIN := .venv/bin
PEERS := .venv-peers/bin
RELEASE := 123274b
RELEASED := .venv-release-$(RELEASE)

.PHONY: run test lint docs mutants hunt bench calibrate figures

run: .venv/.installed
	$(BIN)/ocp check hassan2024 --plot out/hassan2024.png

test: .venv/.installed-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

mutants: .venv/.installed-dev
	$(BIN)/python -m tests.mutate

hunt: .venv/.installed-dev
	$(BIN)/python -m tests.referee.hunt 0 1999
	$(BIN)/python -m tests.referee.hunt 0 135 pairs
	$(BIN)/python -m tests.coverage 400

# PARTS="papers groups" runs only some of the benchmarks.
bench: .venv/.installed .venv-peers/.installed $(RELEASED)/.installed
	$(BIN)/python -m benchmarks --peers $(PEERS)/python --release $(RELEASED)/bin/python $(if $(PARTS),--only $(PARTS))

# Derives the papers' refitted inputs afresh, into problems/refitted.json. NAMES="hassan2024" does only some.
calibrate: .venv/.installed
	$(BIN)/python -m ocp.problems.calibration $(NAMES)

# Rewrites the manual's figures and output, the tutorial's notebook, and the tables of claims on the papers' pages.
figures: .venv/.installed
	$(BIN)/python docs/refresh.py
	$(BIN)/python docs/examples.py

docs: .venv/.installed
	$(BIN)/python -m pip install --quiet -e ".[docs]"
	$(BIN)/python -m mkdocs build
	@echo "Open out/site/index.html"

.venv/.installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -e .
	$(BIN)/python -m compileall -q ocp problems
	touch $@

.venv/.installed-dev: .venv/.installed
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@

# YAPSS needs an older CasADi, so the other tools have an environment of their own.
.venv-peers/.installed: pyproject.toml
	test -x $(PEERS)/python || $(PYTHON) -m venv .venv-peers
	$(PEERS)/python -m pip install --quiet -e ".[peers]"
	touch $@

# The release that the benchmarks compare with, on the same CasADi and NumPy as the checkout.
$(RELEASED)/.installed: .venv/.installed
	test -x $(RELEASED)/bin/python || $(BIN)/python -m venv $(RELEASED)
	git archive --prefix=release/ --output=$(RELEASED)/release.tar.gz $(RELEASE)
	$(RELEASED)/bin/python -m pip install --quiet $(RELEASED)/release.tar.gz \
		$$($(BIN)/python -m pip list --format=freeze | grep -iE '^(casadi|numpy)==')
	touch $@
