# Each target sets up what it needs in .venv, and again whenever pyproject.toml changes.
# The core is rebuilt whenever one of its sources changes.
PYTHON ?= python3
VENV ?= .venv
FLOORS ?= .venv-floors
BIN := $(VENV)/bin
SANITIZED := build/sanitize
# Clang's analyzer looks into the sources that a file of this name includes.
UNIFIED := build/lint/UnifiedSource.cpp
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

SOURCES := $(wildcard pajapy/core/*.[ch]pp pajapy/core/*/*.[ch]pp)
# A folder's time tells of a deleted file.
CORE := $(SOURCES) $(sort $(dir $(SOURCES))) CMakeLists.txt $(wildcard tools/*.py)
# The core is compiled in a step of its own, which keeps its object files.
EDITABLE := --config-settings=wheel.cmake=false --editable
BUILD_REQUIRES := import tomllib; \
	print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")
INCLUDES := import nanobind, sysconfig; \
	print("-isystem", nanobind.include_dir(), "-isystem", sysconfig.get_path("include"))

.PHONY: setup core demo docs test test-floors test-no-compiler sanitize
.PHONY: lint lint-python lint-core format

# After this, the other targets install nothing, and so can run side by side.
setup: $(VENV)/.installed-dev $(VENV)/.installed-docs $(VENV)/.build-tools

core: $(VENV)/.built

demo: $(VENV)/.installed core
	$(BIN)/python examples/cardinality_portfolio.py

# The site is written to build/site. Any warning, such as a broken link, fails.
docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build --strict --quiet

test test-floors: PYTEST_ARGS ?= -n 2
test-no-compiler: PYTEST_ARGS ?= -n 2 tests/core

test: $(VENV)/.installed-dev core
	$(ONE_THREAD) $(BIN)/python -m pytest $(PYTEST_ARGS)

# The same tests, with every requirement of pyproject.toml at its lowest version.
test-floors: $(FLOORS)/.installed $(FLOORS)/.built
	$(ONE_THREAD) $(FLOORS)/bin/python -m pytest $(PYTEST_ARGS)

test-no-compiler:
	$(ONE_THREAD) tools/test-no-compiler $(PYTHON) $(PYTEST_ARGS)

# Any command can take the tests' place: make sanitize RUN="python -m bench.fuzz 0 1000"
SANITIZERS ?= address thread
sanitize: $(addprefix sanitize-,$(SANITIZERS))
sanitize-address: RUN ?= python -m pytest -n 2 tests/core
sanitize-thread: RUN ?= python -m pytest tests/core/test_threads.py -k "not market"
build-sanitized-%: $(VENV)/.installed-dev $(VENV)/.build-tools
	$(BIN)/python tools/backend.py --sanitize $* $(SANITIZED)/$*
sanitize-%: build-sanitized-%
	$(ONE_THREAD) PATH="$(abspath $(BIN)):$$PATH" tools/sanitize/run $* $(SANITIZED)/$* $(RUN)

lint: lint-core lint-python

lint-python: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lint-core: $(VENV)/.installed-dev $(VENV)/.build-tools
	$(BIN)/clang-format --dry-run --Werror $(SOURCES)
	@mkdir -p $(dir $(UNIFIED))
	@printf '#include "%s"  // NOLINT\n' $(abspath $(filter %.cpp,$(SOURCES))) > $(UNIFIED)
	$(BIN)/clang-tidy --quiet $(UNIFIED) -- \
		-std=c++20 -Wall -Wextra -Wno-missing-field-initializers -Ipajapy/core \
		$$($(BIN)/python -c '$(INCLUDES)')

format: $(VENV)/.installed-dev
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(SOURCES)

$(BIN)/pip $(FLOORS)/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Pajapy needs Python 3.11 or later: try make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv $(@:/bin/pip=)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet $(EDITABLE) .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet $(EDITABLE) ".[$*]"
	@touch $@ $(VENV)/.installed

$(FLOORS)/floors.txt: pyproject.toml | $(FLOORS)/bin/pip
	grep -oE '"[A-Za-z0-9_.-]+>=[0-9.]+"' $< | tr -d '"' | sed 's/>=/==/' > $@

$(FLOORS)/.installed: $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet --constraint $< $(EDITABLE) ".[dev]"
	@touch $@

$(FLOORS)/.build-tools: $(FLOORS)/floors.txt
$(FLOORS)/.build-tools: CONSTRAINT := --constraint $(FLOORS)/floors.txt
$(VENV)/.build-tools $(FLOORS)/.build-tools: %/.build-tools: pyproject.toml | %/bin/pip
	@$*/bin/python -c '$(BUILD_REQUIRES)' > $*/build-tools.txt
	$*/bin/python -m pip install --quiet $(CONSTRAINT) --requirement $*/build-tools.txt
	@touch $@

$(VENV)/.built $(FLOORS)/.built: %/.built: $(CORE) %/.build-tools
	$*/bin/python tools/backend.py $*/core
	@touch $@
