PYTHON ?= python3
# Further options for snakemake, as in: make ARGS="--config scale=smoke"
ARGS ?=

.PHONY: all verify test lint

all: .venv/.workflow
	.venv/bin/snakemake -j8 all $(ARGS)

verify: .venv/.workflow
	.venv/bin/snakemake -j8 verify $(ARGS)

test: .venv/.test
	OPENBLAS_NUM_THREADS=1 .venv/bin/python -m pytest -n 2 --dist loadgroup

lint: .venv/.test
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/snakefmt --check Snakefile rules
	.venv/bin/mypy src

.venv/.workflow: requirements/workflow.txt pyproject.toml
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info[:2] <= (3, 13) or sys.exit("make needs Python 3.11 to 3.13, not %d.%d: for other versions some pinned packages have no wheel. Try make PYTHON=python3.13" % sys.version_info[:2])'
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet -r requirements/workflow.txt
	.venv/bin/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

.venv/.test: .venv/.workflow requirements/test.txt
	.venv/bin/python -m pip install --quiet -r requirements/test.txt
	touch $@
