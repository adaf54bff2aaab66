PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
APT := $(if $(filter 0,$(shell id -u)),,sudo) env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300
apt_install = $(APT) update && $(APT) install --no-install-recommends $(1)

.PHONY: install kernels lock proto lint test test-system
install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements-dev.lock
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-deps --requirement requirements-dev.lock
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q services
	touch $@

# Each file adds its own targets, and what `test-system` needs first.
SYSTEM_TEST_NEEDS :=
include $(wildcard make/*.mk)

lock: $(INSTALLED)
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate pyproject.toml --extra dev -o requirements-dev.lock
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate pyproject.toml -c requirements-dev.lock -o requirements.lock
	$(BIN)/uv pip compile --quiet --no-header --no-annotate deploy/validators.in -o deploy/validators.lock

proto: $(INSTALLED)
	$(BIN)/python scripts/generate_protos.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/buf lint
	$(BIN)/buf breaking --against tests/stored/protos-v1.binpb
	$(BIN)/python scripts/generate_protos.py --check
	$(BIN)/lint-imports --no-cache

# Compiles every solver's kernels now, instead of at their first use.
kernels: $(INSTALLED)
	$(BIN)/python -m spinyard.solvers.qaoa.warm_up
	$(BIN)/python -m spinyard.solvers.classical.anneal.warm_up

# The kernels come first, or each test process would compile them for itself.
test: $(INSTALLED)
	$(MAKE) --no-print-directory --jobs 2 lint kernels
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile

test-system: $(INSTALLED) $(SYSTEM_TEST_NEEDS)
	$(BIN)/pytest --quiet -m tools
