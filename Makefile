PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
SOURCES = pyproject.toml setup.py $(wildcard hamnet/_native/*.[ch]) firmware/hamnet.h \
	firmware/hamnet.c firmware/hamnet_large.c
BENCHMARKS ?= codec rateless stream short_connections bus one_way live lab scale hard_lines line
SKETCH ?= Sensor

.PHONY: demo web board arduino-zip test test-slow bytecode test-windows lint bench fuzz

demo: $(VENV)/with-
	$(BIN)/hamnet demo

web: $(VENV)/with-web
	$(BIN)/hamnet demo --web

board: $(VENV)/with-
	firmware/extras/simulator/try $(BIN) $(SKETCH) $(CHANNEL)

# Arduino's "Add .ZIP Library" wants one folder, which is named after the library.
ZIP ?= build/hamnet.zip
arduino-zip:
	mkdir -p $(dir $(ZIP)) && folder=$$(mktemp -d) && cp -R firmware $$folder/hamnet && \
		cp LICENSE $$folder/hamnet && $(PYTHON) -m zipfile -c $(ZIP) $$folder/hamnet && rm -r $$folder

test: bytecode
	$(BIN)/pytest -n auto --dist worksteal -m "not (medium or slow)" $(TEST_OPTIONS)

test-slow: bytecode
	$(BIN)/pytest -n auto --dist worksteal -m "medium or slow" $(TEST_OPTIONS)

# The tests start the command hundreds of times, and Python may be set not to cache what it compiles.
bytecode: $(VENV)/with-test
	$(BIN)/python -m compileall -q hamnet sim

test-windows: $(BIN)/pip
	tests/windows $(BIN)/python $(TEST_OPTIONS)

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/with-bench
	for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py || exit; done

fuzz: $(VENV)/with-fuzz
	tests/fuzz/run $(BIN)/python

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# Each stamp file stands for the project installed with one extra, or with none.
$(VENV)/with-%: $(SOURCES) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

$(VENV)/with-: $(SOURCES) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@
