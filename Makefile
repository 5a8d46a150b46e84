PYTHON ?= python3
PORT ?= 8000
MARKS ?= not slow
# Paths are relative so that the checkout's folder name may hold spaces.
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check install --quiet
# The pins are complete. Left to resolve them, Debian's pip ignores the pin of a package with extras.
PIP_PINNED := $(PIP) --require-hashes --no-deps -r

.PHONY: run site setup test test-quick test-slow campaign kernels lint bench accuracy pin

run: setup
	@exec $(BIN)/dovecote up --demo --port $(PORT)

# A real site has a home of its own, because simulated and real data never share a database.
site: setup
	@DOVECOTE_HOME="$${DOVECOTE_HOME:-$$HOME/dovecote-site}" exec $(BIN)/dovecote up --port $(PORT)

setup: .venv/installed

test: kernels
	$(BIN)/python -m pytest --numprocesses=3 --dist=loadgroup -m "$(MARKS)" $(ARGS)

test-quick: kernels
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadgroup -m "not (slow or long or services)" $(ARGS)

test-slow: kernels
	$(BIN)/python -m pytest --numprocesses=2 -m slow $(ARGS)

campaign: kernels
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.campaign --seeds 1 2 3 4 5 --processes 2 $(ARGS)

kernels: .venv/kernels

.venv/kernels: .venv/installed-dev odcore/astro/constants.py \
		$(wildcard odcore/astro/kernels/*.py conjunctions/analysis/*.py)
	$(BIN)/python -m tests.support.kernels
	@touch $@

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports
	$(BIN)/dovecote pgmakemigrations --check --dry-run

bench: .venv/installed-peers
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.speed

accuracy: setup
	for name in propagation ranging density solar_maximum attitude tles decay gps_truth receiver_logs doppler tle_histories corrected_catalog pointing scheduling screening phasing; do \
		OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.$$name || exit; echo; done

# Needs uv on PATH.
pin:
	uv pip compile --quiet --universal --generate-hashes --no-header --python-version 3.11 \
		pyproject.toml --group build -o requirements/run.txt
	uv pip compile --quiet --universal --generate-hashes --no-header --python-version 3.11 \
		--group dev -c requirements/run.txt -o requirements/dev.txt
	uv pip compile --quiet --universal --generate-hashes --no-header --python-version 3.11 \
		--group peers -c requirements/run.txt -o requirements/peers.txt

.venv/installed: pyproject.toml requirements/run.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Dovecote needs Python 3.11 or later. Name one with: make PYTHON=python3.11")'
	@echo "Installing Dovecote and its dependencies into .venv" >&2
	@# A second Python would spoil the environment that the first one made.
	@test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@$(PIP_PINNED) requirements/run.txt
	@$(PIP) --no-deps --no-build-isolation --editable .
	@touch $@

.venv/installed-dev: .venv/installed requirements/dev.txt
	@echo "Installing the test tools into .venv" >&2
	@$(PIP_PINNED) requirements/dev.txt
	@touch $@

.venv/installed-peers: .venv/installed requirements/peers.txt
	@$(PIP_PINNED) requirements/peers.txt
	@touch $@
