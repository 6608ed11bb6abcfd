.PHONY: help install demo test test-slow test-install test-image check-wheels lint format constraints openapi bench bench-short

# The first supported Python on the path, as in pyproject.toml. Choose another with `make PYTHON=...`.
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python3.14 python3.15; do \
	$$name -c '$(IS_SUPPORTED)' 2>/dev/null && echo $$name && break; done)
IS_SUPPORTED := import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 16))
BIN := .venv/bin
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

help:
	@echo 'make demo          start the service with a simulated study (ARGS="--port 8001")'
	@echo 'make test          run the tests (ARGS="-k steps")'
	@echo 'make install       only install, into .venv, with the tools for developing'
	@echo 'make test-slow     run the long tests of the research tools, and test-install'
	@echo 'make test-install  install a wheel and a git URL elsewhere, and run the result'
	@echo 'make test-image    build the image without Docker, and run it (as root on Debian)'
	@echo 'make check-wheels  check that the pins have wheels for every supported platform'
	@echo 'make lint          ruff, mypy and import-linter'
	@echo 'make format        format the code'
	@echo 'make bench         measure speed, memory and faults (BENCH=throughput for one)'
	@echo 'make bench-short   a rough form of the quicker ones, in a few minutes'
	@echo 'make openapi       write docs/openapi.json again'
	@echo 'make constraints   pin the versions that are now in .venv'

install: .venv/installed

$(BIN)/pip:
	@$(or $(PYTHON),false) -c '$(IS_SUPPORTED)' || \
		{ echo "Swaylog needs Python 3.11 to 3.15. Install one, or name it with PYTHON=..."; exit 1; }
	@$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv, with the developers' tools. The first time takes a minute or two."
	@$(PIP_INSTALL) -e '.[dev]'
	@touch $@ .venv/installed-service

.venv/installed-service: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv. The first time takes a minute or two."
	@$(PIP_INSTALL) -e .
	@touch $@

demo: .venv/installed-service
	@exec $(BIN)/swaylog demo $(ARGS)

# The tests start many processes, and each would compile Swaylog anew.
test test-slow test-install: export PYTHONDONTWRITEBYTECODE =

test: install
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

test-slow: install
	$(BIN)/pytest --numprocesses 2 -m "slow or install" $(ARGS)

test-install: install
	$(BIN)/pytest -m install tests/system/test_installed.py

test-image: install
	$(BIN)/python -m deploy.try_image

check-wheels: install
	$(BIN)/python -m deploy.check_wheels

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

format: install
	$(BIN)/ruff check --fix --silent --exit-zero .
	$(BIN)/ruff format .

BENCH ?= analysis plain_numerics overhead throughput beiwe imports rush streams history growth faults
bench: install
	@for name in $(BENCH); do echo; echo "$$name"; \
		OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.$$name $(ARGS) || exit 1; done

bench-short:
	@$(MAKE) --no-print-directory bench ARGS=--short BENCH="analysis overhead throughput rush streams history"

openapi: install
	$(BIN)/python -m tests.released.interface > docs/openapi.json

# A package that is pinned with markers keeps its lines. Change those by hand.
constraints:
	$(BIN)/python -m pip freeze --exclude-editable --exclude torch > .venv/frozen
	awk -F== 'NR == FNR { if (/;/) { print; marked[$$1] }; next } !($$1 in marked)' \
		constraints.txt .venv/frozen | LC_ALL=C sort -f -s -t= -k1,1 > .venv/constraints
	mv .venv/constraints constraints.txt
