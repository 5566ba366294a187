"""The commands of docs/recipes.md, run as they are printed."""

import os
import shlex
import subprocess

import pandas as pd
import pytest
from checkouts import (
    ENVIRONMENT,
    code_blocks,
    command,
    sources_of,
    stored,
)

pytestmark = [pytest.mark.xdist_group("workflow"), pytest.mark.pinned]


def recipe(checkout, folder, *marks):
    """Run the recipe that holds these words at the smoke scale, or plan it at the paper's."""
    (block,) = [one for one in code_blocks("docs/recipes.md", "sh") if all(m in one for m in marks)]
    prefix, lines = shlex.join(command(checkout=checkout)), []
    for line in block.splitlines():
        if line.startswith("snakemake"):
            smaller = " scale=smoke" if "--config " in line else " --config scale=smoke"
            line = (
                prefix
                + line.removeprefix("snakemake")
                + (" -n" if "scale=paper" in line else smaller)
            )
        lines.append(line.replace("profiles/slurm", shlex.quote(str(checkout / "profiles/slurm"))))
    environment = ENVIRONMENT | {"PYTHONPATH": str(sources_of(checkout))}
    environment["PATH"] += f"{os.pathsep}{folder}"
    result = subprocess.run(
        ["bash", "-ec", "\n".join(lines)],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout + result.stderr


RECIPES = {
    "b: 0.03}": ("mine/tables/warped.csv", "b == 0.03 and dt == 0.002 and chains == 128", 4),
    "mine.yaml": ("mine/tables/warped.csv", "b == 0.03 and dt == 0.002 and steps == 1e6", 4),
    "periodic=": ("smoke/tables/periodic.csv", "paper_alpha == 3", 4),
    "box: 7": ("dense/tables/dimer.csv", "box == 7 and dt == 1e-5", 4),
}


@pytest.mark.parametrize("mark", RECIPES)
def test_recipes_that_override(folder, checkout, mark):
    recipe(checkout, folder, mark)
    table, condition, rows = RECIPES[mark]
    assert len(pd.read_csv(folder / "results" / table).query(condition)) == rows
    if mark == "b: 0.03":
        (note,) = (
            (folder / "results/mine/captions/fig5_warped.txt").read_text("utf-8").splitlines()[1:]
        )
        assert note.startswith("At the smoke scale") and "b = 0.03 (not 0.05)" in note
        assert "check_steps" not in note
        before = stored(folder)
        assert "Ready: figures/compare/warped.png" in recipe(checkout, folder, "compare=")
        assert stored(folder) == before and len(list(folder.glob("figures/compare/*"))) == 3


def test_recipes_that_plan_resume_and_browse(folder, checkout):
    assert len(code_blocks("docs/recipes.md", "sh")) == len(RECIPES) + 11
    planned = recipe(checkout, folder, "--dry-run")
    assert "core-hours" in planned and "mem_mb=1000" in planned and "runtime=" in planned
    assert "Nothing to be done" in recipe(checkout, folder, "snakemake -j8 all\n")
    assert "ERROR" not in recipe(checkout, folder, "--report")
    page = (folder / "report.html").read_text("utf-8")
    assert "steps on the warped Gaussian" in page and "f = |x|" in page
    assert "problematic" not in page.split("<body")[-1].replace(".problematic", "")


def test_the_slurm_recipe_plans(tmp_path, checkout):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    assert "simulate" in recipe(checkout, tmp_path, "profiles/slurm")


def test_the_cluster_recipe_gives_the_local_tables(finished, checkout, tmp_path):
    submit = tmp_path / "qsub"
    submit.write_text('#!/bin/sh\necho "$1" >> submitted\nsh "$1" > /dev/null 2>&1 &\necho $!\n')
    submit.chmod(0o755)
    recipe(checkout, tmp_path, "cluster-generic")
    table = "results/smoke/tables/ou_linear.csv"
    assert len((tmp_path / "submitted").read_text().splitlines()) == 3
    assert (tmp_path / table).read_bytes() == (finished / table).read_bytes()
