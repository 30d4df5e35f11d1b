# `make` installs into .venv and runs the study that config/config.yaml names.
# Pass options as: make CONFIG="replicates=64"
PYTHON ?= python3
CORES ?= all
# To use a cluster's own MPI: make install EXTRAS=dev
EXTRAS ?= dev,mpi
BIN := .venv/bin

.PHONY: run install test test-integration test-slurm verify bench docs format pins same-numbers new-numbers

run: install
	@$(BIN)/hivnet run --cores $(CORES) $(CONFIG)

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("hivnet needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --constraint constraints.txt --editable '.[$(EXTRAS)]'
	touch $@

test: install
	tests/install_browser.sh
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2 --dist loadgroup -m "not integration and not slow"

test-integration: install
	$(BIN)/pytest -q -n 2 --dist loadgroup -m "integration and not slow"

test-slurm: install
	tests/execute/slurm/run.sh $(BIN)/pytest -q tests/execute/slurm -m "not slow"

verify: install
	$(BIN)/pytest -q -n 2 --dist loadgroup --figures -m "slow or not integration"
	$(BIN)/pytest -q -n 2 verification
	MORE_PACKAGES=openmpi-bin tests/execute/slurm/run.sh $(BIN)/pytest -q tests/execute/slurm -m slow

bench: install
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[bench]'
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/parts.py
	$(BIN)/python benchmarks/programmes.py
	$(BIN)/python benchmarks/calibration.py
	$(BIN)/python benchmarks/extremes.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/structures.py
	$(BIN)/python benchmarks/limits.py

docs: install
	$(BIN)/python -m hivnet.study.reference > docs/reference.md

format: install
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

# After an edit to the engine, one of these records whether a seed still gives the same numbers.
same-numbers new-numbers: install
	$(BIN)/python tests/fingerprints.py $(@:-numbers=)

# Pins whatever .venv now holds.
pins:
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt
