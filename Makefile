.PHONY: help install demo test test-install lint format constraints openapi bench

# The first Python on the path that is new enough. Choose another with `make PYTHON=...`.
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin

help:
	@echo 'make demo          start the service with a simulated study (ARGS="--port 8001")'
	@echo 'make test          run the tests (ARGS="-k steps")'
	@echo 'make install       only install, into .venv'
	@echo 'make test-install  install a wheel and a git URL elsewhere, and run each'
	@echo 'make lint          ruff, mypy and import-linter'
	@echo 'make format        format the code'
	@echo 'make bench         measure speed, memory and faults (BENCH=throughput for one)'
	@echo 'make openapi       write docs/openapi.json again'
	@echo 'make constraints   pin the versions that are now in .venv'

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@test -n "$(PYTHON)" || { echo "Swaylog needs Python 3.11 or newer, and none was found."; exit 1; }
	@echo "Installing into .venv. The first time takes a minute or two."
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@

demo: install
	@exec $(BIN)/swaylog demo $(ARGS)

test: install
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

test-install: install
	$(BIN)/pytest -m install tests/system/test_installed.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

format: install
	$(BIN)/ruff check --fix --silent --exit-zero .
	$(BIN)/ruff format .

BENCH ?= analysis throughput history growth faults
bench: install
	@for name in $(BENCH); do echo; echo "$$name"; \
		OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.$$name || exit 1; done

openapi: install
	$(BIN)/python -m tests.released.interface > docs/openapi.json

constraints:
	$(BIN)/python -m pip freeze --exclude-editable --exclude torch > constraints.txt
