PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
KERNELS ?= kernels
SANITIZED ?= build/sanitize

.PHONY: demo pictures test lint bench sanitize clean

demo: $(INSTALLED)
	$(BIN)/flowsim analyze cruise
	$(BIN)/flowsim simulate cruise --seconds 120 -o build/cruise.csv
	$(BIN)/flowsim verify cruise
	$(BIN)/flowsim report cruise --seconds 120 -o build/cruise.html

pictures: $(INSTALLED)
	$(BIN)/flowsim draw cruise -o docs/pictures/cruise.svg
	$(BIN)/flowsim simulate cruise --seconds 120 --plot docs/pictures/cruise-run.png

test: $(INSTALLED)
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint kernels/*.pyx kernels/*.pxi
	$(BIN)/lint-imports

bench: $(INSTALLED)
	$(BIN)/pip install --quiet numba pathsim
	command -v faust || $$([ "$$(id -u)" = 0 ] || echo sudo) sh -c \
		'apt-get update -qq && apt-get install -y -qq --no-install-recommends faust'
	$(BIN)/python -m benchmarks

# The tests import a copy of the package, which has the checked kernels in place of the fast ones.
# A failed bounds check cannot leave a loop that has no GIL, so it reaches pytest as a warning.
sanitize: $(SANITIZED)/_kernels.so
	rm -rf $(SANITIZED)/flowsim
	cp -R flowsim $(SANITIZED)/flowsim
	cp -R models $(SANITIZED)/flowsim/models
	rm -f $(SANITIZED)/flowsim/*.so
	cp $< $(SANITIZED)/flowsim
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so.6)" \
	ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 PYTHONMALLOC=malloc \
	PYTHONPATH=$(SANITIZED):tests $(BIN)/pytest -q -p sanitizer --capture=sys \
		-W error::pytest.PytestUnraisableExceptionWarning \
		tests/engine tests/model/test_adaptive.py tests/model/test_nonlinear.py tests/test_laws.py \
		tests/studies/test_sweep.py tests/studies/test_sweep_status.py

$(SANITIZED)/_kernels.so: $(wildcard $(KERNELS)/*) | $(INSTALLED)
	mkdir -p $(SANITIZED)
	$(BIN)/cython -3 --module-name flowsim._kernels -o $(SANITIZED)/_kernels.c \
		-X boundscheck=True,initializedcheck=True,show_performance_hints=False \
		-X wraparound=False,cdivision=True,auto_pickle=False \
		$(KERNELS)/_kernels.pyx
	$(CC) -shared -fPIC -O1 -g -ffp-contract=off -fsanitize=address -fno-omit-frame-pointer \
		-I$(KERNELS) -I"$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("include"))')" \
		$(SANITIZED)/_kernels.c -o $@

$(INSTALLED): pyproject.toml setup.py $(wildcard kernels/*)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	mkdir -p build
	touch $@

clean:
	rm -rf .venv build dist flowsim.egg-info flowsim/*.so
