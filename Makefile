PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOCK := requirements-dev.lock
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder
PIP_INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint $(LOCK)

.PHONY: demo test test-quick test-catalog test-slow lint format docs site lock bench bench-large bench-radv cluster platform-wheel install java

demo: install
	$(BIN)/raf demo
	@echo "(First put raf on your path: . $(BIN)/activate)"

test: java
	$(PYTEST)

# The tests that need no Java.
test-quick: install
	$(PYTEST) -m "not java and not slow"

# A catalog, through Spark Connect and in local mode.
test-catalog: java
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m slow -k catalog

# Clusters, an object store and other installs. Pick some with ONLY=s3.
test-slow: java $(VENV)/.slow
	$(BIN)/pytest -m slow -k "not catalog $(if $(ONLY),and ($(ONLY)))"

bench: java $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

bench-large: java
	$(BIN)/python -m benchmarks history settlement summary appends large

# How often a mock audit's interval holds the true error.
bench-radv: install
	$(BIN)/python -m benchmarks.coverage

cluster: java
	PATH="$(abspath $(BIN)):$$PATH" conf/local-cluster.sh

platform-wheel:
	RAF_PLATFORM_SPARK=1 $(PYTHON) -m pip wheel --quiet --no-deps --wheel-dir dist .

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: $(VENV)/.installed
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

# The reference pages, sample settings and typed keywords that are made from the code.
docs: $(VENV)/.installed
	$(BIN)/python -m tests.docs.pages

# The manual, as HTML in site/. Any warning fails the build.
site: $(VENV)/.installed
	$(BIN)/mkdocs build

# After a change to setup.py. To move every version on, add UPGRADE=--upgrade.
lock:
	$(BIN)/pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip compile setup.py --quiet --extra dev --extra slow --extra bench --universal --python-version 3.10 \
		--no-annotate --custom-compile-command "make lock" --output-file $(LOCK) $(UPGRADE)

install: $(VENV)/.installed

# Only Apache Spark needs Java. If there is none, this installs conda-forge's OpenJDK in $(VENV)-java.
java: install
	@$(BIN)/python -m raf_spark.runtime.java

$(VENV)/.installed: setup.py $(LOCK)
	@echo "Installing into $(VENV). The first time takes a few minutes."
	@$(PYTHON) -m venv $(VENV)
	@$(PIP_INSTALL) --editable '.[dev]'
	@touch $@

$(VENV)/.slow $(VENV)/.bench: $(VENV)/.%: $(VENV)/.installed
	@$(PIP_INSTALL) --editable '.[$*]'
	@touch $@
