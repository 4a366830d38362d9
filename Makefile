PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
CODE := $(shell find rtp_cli -name '*.py')
FIGURES := $(basename $(notdir $(wildcard sweeps/fig?.yaml)))
EXAMPLES := $(basename $(notdir $(wildcard sweeps/examples/*.yaml)))
PAPERS := $(basename $(notdir $(wildcard sweeps/papers/*.yaml)))
outputs = $(foreach kind,csv png pdf,figures/$(1).$(kind))

.PHONY: figures examples papers test test-slow test-all lint verify bench calibration docs clean help $(FIGURES)

figures: $(FIGURES) ## The paper's figures, in figures/ (or one of them: make fig3)

$(FIGURES): %: $(call outputs,%)

examples: $(foreach name,$(EXAMPLES),$(call outputs,examples/$(name))) ## The gallery, in figures/examples/

papers: $(foreach name,$(PAPERS),$(call outputs,papers/$(name))) ## Published results, in figures/papers/

# Machines round a few pixels differently, so an earlier PNG stays if no eye could tell it from
# the new one. That is so if no colour of any pixel differs by more than 4 levels in 255.
LOOK_ALIKE := import sys, numpy, PIL.Image; \
  old, new = (numpy.array(PIL.Image.open(path).convert("RGBA"), int) for path in sys.argv[1:]); \
  sys.exit(old.shape != new.shape or int(abs(old - new).max()) > 4)

# One run of a pattern rule makes all of its targets, so this is safe under -j.
$(call outputs,%): sweeps/%.yaml $(wildcard sweeps/*/*.csv) $(CODE) $(VENV)/base.stamp
	@if [ -f figures/$*.png ]; then cp figures/$*.png $(VENV)/$(notdir $*).png; fi
	$(BIN)/rtp figures $(notdir $*) -o $(dir figures/$*)
	@if $(BIN)/python -c '$(LOOK_ALIKE)' $(VENV)/$(notdir $*).png figures/$*.png 2> /dev/null; \
	  then cp $(VENV)/$(notdir $*).png figures/$*.png; fi

PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --dist worksteal
test: $(VENV)/dev.stamp ## Run the tests, except those that are marked slow
	$(PYTEST) -m 'not slow'

test-slow: $(VENV)/dev.stamp ## Run only the slow tests
	$(PYTEST) -m slow

test-all: $(VENV)/dev.stamp ## Run every test
	$(PYTEST)

lint: $(VENV)/dev.stamp ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

VERIFY := $(BIN)/rtp simulate --check --pick 4 -n 50000 --quiet
verify: $(VENV)/base.stamp ## Check points of Figures 3-7 against the simulator
	$(VERIFY) --seed 3 sweeps/fig3.yaml > /dev/null
	$(VERIFY) --seed 4 sweeps/fig4.yaml > /dev/null
	$(VERIFY) --seed 5 sweeps/fig5.yaml > /dev/null
	$(VERIFY) --seed 6 sweeps/fig6.yaml --local-time keep,reset > /dev/null
	$(VERIFY) --seed 7 sweeps/fig7.yaml --local-time keep,reset > /dev/null

bench: $(VENV)/bench.stamp ## Measure speed and memory against the alternatives
	$(BIN)/python -m compileall -q rtp_cli
	$(BIN)/python benchmarks/run.py $(ONLY)

calibration: $(VENV)/base.stamp ## Measure how often intervals, error bars and tests are right
	$(BIN)/python benchmarks/calibration.py $(ONLY)

docs: $(VENV)/base.stamp ## Regenerate docs/commands.md from --help
	$(BIN)/python docs/commands.py

clean: ## Remove whatever make built, except the PNGs that the docs show
	rm -rf $(VENV) dist figures/papers .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
	find figures \( -name '*.csv' -o -name '*.pdf' -o -name '*.run.yaml' \) -delete
	find . -name __pycache__ -prune -exec rm -rf {} +

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  %-12s %s\n", $$1, $$2}' Makefile

# Each stamp waits for the one before, so that two installs never run at once.
# An environment that is half made, or was made by too old a Python, is made again.
RECENT := import sys; sys.exit(sys.version_info < (3, 11))
$(VENV)/base.stamp: pyproject.toml
	@$(BIN)/python -c 'import pip; $(RECENT)' 2> /dev/null || { \
	  $(PYTHON) -c '$(RECENT)' || { \
	    echo "rtp needs Python 3.11 or later, and $(PYTHON) is not. Try: make PYTHON=python3.12" >&2; \
	    exit 1; }; \
	  $(PYTHON) -m venv --clear $(VENV); }
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q rtp_cli
	touch $@

$(VENV)/dev.stamp: $(VENV)/base.stamp
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

$(VENV)/bench.stamp: $(VENV)/dev.stamp
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	touch $@
