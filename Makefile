PYTHON ?= python3
# Further options for snakemake, as in: make ARGS="--config scale=smoke"
ARGS ?=

.PHONY: all test lint

all: .venv/.workflow
	.venv/bin/snakemake -j8 all $(ARGS)

test: .venv/.test
	OPENBLAS_NUM_THREADS=1 .venv/bin/python -m pytest -n 2 --dist loadgroup

lint: .venv/.test
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/snakefmt --check Snakefile rules
	.venv/bin/mypy src

.venv/.workflow: requirements/workflow.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("nonrev needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet -r requirements/workflow.txt
	.venv/bin/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

.venv/.test: .venv/.workflow requirements/test.txt
	.venv/bin/python -m pip install --quiet -r requirements/test.txt
	touch $@
