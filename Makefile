PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test paper bench wheel soak cluster-test slurm-test

demo: $(VENV)/.installed
	$(BIN)/wpcn-sim run quickstart --out runs/quickstart

test: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses 2 --dist loadfile

PAPER_STUDIES := convergence self-interference power elements devices irs-patterns downlink-time

# Options for every run go in OPTIONS, as in: make paper OPTIONS="--realizations 10"
paper: $(VENV)/.installed
	for study in $(PAPER_STUDIES); do $(BIN)/wpcn-sim run $$study --out runs/$$study $(OPTIONS) || exit; done

bench: $(VENV)/.installed-bench
	$(BIN)/python -m tests.benchmarks

# What the cluster files in jobs/clusters install on every node.
wheel: $(VENV)/.installed
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .
	cp constraints.txt dist/

soak: $(VENV)/.installed-test
	$(BIN)/python -m tests.soak

# Needs root, to make network namespaces.
cluster-test: $(VENV)/.installed-test
	$(BIN)/python -m tests.cluster

# Needs root too, and Debian's slurm-wlm and munge.
slurm-test: $(VENV)/.installed-test
	$(BIN)/python -m tests.cluster --slurm

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$*]'
	touch $@
