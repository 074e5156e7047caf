PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test lint bench clean

demo: $(INSTALLED)
	$(BIN)/flowsim analyze cruise
	$(BIN)/flowsim simulate cruise --seconds 120 -o build/cruise.csv
	$(BIN)/flowsim verify cruise

test: $(INSTALLED)
	$(BIN)/pytest -q

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint kernels/*.pyx kernels/*.pxi
	$(BIN)/lint-imports

bench: $(INSTALLED)
	$(BIN)/pip install --quiet numba
	$(BIN)/python -m benchmarks

$(INSTALLED): pyproject.toml setup.py $(wildcard kernels/*)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	mkdir -p build
	touch $@

clean:
	rm -rf .venv build dist flowsim.egg-info flowsim/*.so
