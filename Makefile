# Each target builds the virtual environment that it needs, from Python 3.11 or later.
PYTHON ?= python3
DEMO := .venv-demo
DEV := .venv
OPEN_MPI := .venv-openmpi
LOWEST := .venv-lowest
PYTEST := PATH="$(CURDIR)/$(DEV)/bin:$$PATH" $(DEV)/bin/python -m pytest
IN_LOWEST := NUMBA_CACHE_DIR="$(CURDIR)/$(LOWEST)/cache" PATH="$(CURDIR)/$(LOWEST)/bin:$$PATH"
EVERY_TEST := -q -n auto --maxprocesses 4 --dist loadfile
SLOW_TOO := -m "not slurm and not browser"

.PHONY: demo test test-slow test-bounds test-random test-slurm test-browser test-openmpi test-lowest compile-lowest soak lint bench bench-check clean

demo: $(DEMO)/ready
	$(DEMO)/bin/qeuler run layered

test: $(DEV)/ready
	$(PYTEST) $(EVERY_TEST)

# Long statistical comparisons, large MPI jobs, and the manual's examples.
test-slow: $(DEV)/ready
	$(PYTEST) $(EVERY_TEST) -m slow

# The kernels' tests with every array index checked.
test-bounds: $(DEV)/ready
	NUMBA_BOUNDSCHECK=1 $(PYTEST) -q $(SLOW_TOO) tests/test_samplers.py tests/test_departures.py \
		tests/test_paths.py tests/test_pinned_paths.py tests/test_sojourn.py \
		tests/test_credits.py tests/test_sojourn_entries.py tests/test_customer_engine.py tests/test_bands.py \
		tests/test_rules_engine.py tests/test_rules_identities.py tests/test_rules_warnings.py \
		tests/test_classes_in_bulk.py

# The default scheme against the exact one, in accuracy and in time. Run nothing else meanwhile.
test-random: $(DEV)/ready
	$(DEV)/bin/python tests/random_models.py 0 400
	$(DEV)/bin/python tests/random_models.py 1000 1060
	$(DEV)/bin/python tests/random_models.py 2000 2080

# Needs root, and Debian's slurm-wlm, munge and iproute2.
test-slurm: $(DEV)/ready
	$(PYTEST) -q -m slurm tests/test_slurm.py

# Needs Debian's chromium.
test-browser: $(DEV)/ready
	$(PYTEST) -q -m browser tests/test_web_page.py

# Needs Debian's openmpi-bin. Its environment has no MPICH, which would hide that library.
test-openmpi: $(OPEN_MPI)/ready
	$(OPEN_MPI)/bin/python -c "from mpi4py import MPI; assert MPI.get_vendor()[0] == 'Open MPI'"
	$(OPEN_MPI)/bin/python -m pytest -q $(SLOW_TOO) tests/test_mpi.py

# The same as `make test test-slow`, on the lowest version of each library that pyproject.toml allows.
test-lowest: compile-lowest
	$(IN_LOWEST) $(LOWEST)/bin/python -m pytest $(EVERY_TEST) $(SLOW_TOO)

# That Numba compiles slowly, and the tests would wait for one another meanwhile.
compile-lowest: $(LOWEST)/ready
	$(IN_LOWEST) $(LOWEST)/bin/qeuler compile

soak: $(DEV)/ready
	$(DEV)/bin/python tests/soak.py 200

lint: $(DEV)/ready
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy

bench: $(DEV)/ready
	$(DEV)/bin/python -m pip install --quiet --editable ".[bench]"
	PATH="$(CURDIR)/$(DEV)/bin:$$PATH" $(DEV)/bin/python -m asv_benchmarks.report

# Runs one case of every asv benchmark, to show that the suite works. asv keeps a file in the home folder.
bench-check: $(DEV)/ready
	mkdir -p .asv/home
	export QEULER_BENCH_ONCE=1 HOME="$(CURDIR)/.asv/home" PATH="$(CURDIR)/$(DEV)/bin:$$PATH"; \
		asv machine --yes && asv run --python=same --quick --show-stderr --dry-run

$(DEMO)/ready: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/python -m pip install --quiet --editable ".[plot]"
	touch $@

$(DEV)/ready: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(OPEN_MPI)/ready: pyproject.toml
	$(PYTHON) -m venv $(OPEN_MPI)
	$(OPEN_MPI)/bin/python -m pip install --quiet --editable . pytest
	touch $@

$(LOWEST)/ready: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	grep -oE '"[a-z0-9-]+>=[0-9.]+"' pyproject.toml | grep -v setuptools | tr -d '"' | sed 's/>=/==/' \
		> $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/pins.txt --editable ".[test]"
	touch $@

clean:
	rm -rf $(DEMO) $(DEV) $(OPEN_MPI) $(LOWEST) .asv build *.egg-info
