PYTHON ?= python3
# Further options for snakemake, as in: make ARGS="--config scale=smoke"
ARGS ?=
# The first of these on the PATH builds environment.yml.
CONDA ?= $(firstword $(foreach tool,micromamba mamba conda,$(shell command -v $(tool))))

# With more jobs than cores, the first figures would share their time with the last.
OPTIONS = --cores all
SNAKEMAKE = .venv/bin/snakemake $(OPTIONS)
PYTEST = OPENBLAS_NUM_THREADS=1 .venv/bin/python -m pytest -n 2 --dist loadgroup
CONDA_CREATE = $(or $(CONDA),$(error micromamba, mamba or conda must be on the PATH)) \
	env create --yes --quiet --file environment.yml

.PHONY: all redraw verify site test test-site quick test-luck lint conda conda-solve

all redraw verify: .venv/.workflow
	$(SNAKEMAKE) $@ $(ARGS)

site: .venv/.site
	.venv/bin/python docs/site/build.py site

test: .venv/.test
	$(PYTEST)

test-site: .venv/.test .venv/.site
	.venv/bin/python -m pytest docs/site

quick: .venv/.test
	$(PYTEST) tests/unit

# The statistical tests again, with other noise and other rounding.
test-luck: .venv/.test
	for shift in 1 2 3; do $(PYTEST) --shake $$shift || exit; done

lint: .venv/.test
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/snakefmt --check Snakefile rules
	.venv/bin/mypy src

conda: .conda/.built
	.conda/bin/python -m snakemake $(OPTIONS) all --config scale=smoke
	.conda/bin/python -m snakemake $(OPTIONS) verify

conda-solve:
	$(CONDA_CREATE) --prefix "$(CURDIR)/.conda-trial" --dry-run

.conda/.built: environment.yml pyproject.toml
	rm -rf .conda
	$(CONDA_CREATE) --prefix "$(CURDIR)/.conda"
	touch $@

.venv/.workflow: requirements/workflow.txt pyproject.toml
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info[:2] <= (3, 14) or sys.exit("make needs Python 3.11 to 3.14, not %d.%d. Try make PYTHON=python3.13, or make conda" % sys.version_info[:2])'
	@$(PYTHON) -c 'import shutil, sys; sys.version_info < (3, 14) or shutil.which("cc") or sys.exit("On Python 3.14, pip must compile immutables for Snakemake, and there is no C compiler. Try make PYTHON=python3.13, or make conda")'
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet -r requirements/workflow.txt
	.venv/bin/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

.venv/.test: .venv/.workflow requirements/test.txt
	.venv/bin/python -m pip install --quiet -r requirements/test.txt
	touch $@

.venv/.site: .venv/.workflow requirements/site.txt
	.venv/bin/python -m pip install --quiet -r requirements/site.txt
	touch $@
