# Each target builds the virtual environment that it needs, from Python 3.11 or later.
PYTHON ?= python3
DEMO := .venv-demo
DEV := .venv
PYTEST := PATH="$(CURDIR)/$(DEV)/bin:$$PATH" $(DEV)/bin/python -m pytest

.PHONY: demo test test-bounds test-random test-slurm lint bench bench-check clean

demo: $(DEMO)/ready
	$(DEMO)/bin/qeuler run layered

test: $(DEV)/ready
	$(PYTEST) -q -n auto --maxprocesses 4 --dist loadfile

# The kernels' tests with every array index checked.
test-bounds: $(DEV)/ready
	NUMBA_BOUNDSCHECK=1 $(PYTEST) -q tests/test_samplers.py tests/test_departures.py \
		tests/test_paths.py tests/test_pinned_paths.py tests/test_sojourn.py \
		tests/test_credits.py tests/test_sojourn_entries.py tests/test_customer_engine.py tests/test_bands.py \
		tests/test_rules_engine.py tests/test_classes_in_bulk.py

# The default scheme against the exact one, in accuracy and in time. Run nothing else meanwhile.
test-random: $(DEV)/ready
	$(DEV)/bin/python tests/random_models.py 0 400
	$(DEV)/bin/python tests/random_models.py 1000 1060
	$(DEV)/bin/python tests/random_models.py 2000 2080

# Needs root, and Debian's slurm-wlm, munge and iproute2.
test-slurm: $(DEV)/ready
	$(PYTEST) -q -m slurm tests/test_slurm.py

lint: $(DEV)/ready
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy

bench: $(DEV)/ready
	$(DEV)/bin/python -m pip install --quiet --editable ".[bench]"
	PATH="$(CURDIR)/$(DEV)/bin:$$PATH" $(DEV)/bin/python -m asv_benchmarks.report

# Runs every asv benchmark once, to show that the suite works. asv keeps a file in the home folder.
bench-check: $(DEV)/ready
	mkdir -p .asv/home
	export HOME="$(CURDIR)/.asv/home" PATH="$(CURDIR)/$(DEV)/bin:$$PATH"; \
		asv machine --yes && asv run --python=same --quick --show-stderr --dry-run

$(DEMO)/ready: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/python -m pip install --quiet --editable ".[plot]"
	touch $@

$(DEV)/ready: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/python -m pip install --quiet --editable ".[dev]"
	touch $@

clean:
	rm -rf $(DEMO) $(DEV) .asv build *.egg-info
