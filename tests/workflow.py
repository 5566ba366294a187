"""Helpers for the tests that run Snakemake."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from nonrev.replication import catalogue

SIMULATED = [one.name for one in catalogue.in_all() if one.simulated_tables]
ROOT = Path(__file__).parents[1]
ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
}


def command(*arguments, checkout=ROOT):
    return [sys.executable, "-m", "snakemake", "-s", str(checkout / "Snakefile"), *arguments]


def snakemake(folder, *arguments, config=(), checkout=ROOT, succeeds=True, brief=False):
    """Run at the smoke scale, and return what was printed, with an account of each job."""
    line = command(
        *arguments,
        *([] if brief else ["-p"]),
        "-d",
        folder,
        "-j2",
        "--config",
        "scale=smoke",
        *config,
        checkout=checkout,
    )
    result = subprocess.run(
        line,
        env=ENVIRONMENT | {"PYTHONPATH": str(checkout / "src")},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert (result.returncode == 0) == succeeds, result.stdout
    return result.stdout


def rules_run(output):
    return set(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE))


def stored(folder):
    """The finished simulations, and when each was written."""
    paths = (folder / "results/store").glob("*.npz")
    return {path.name: path.stat().st_mtime_ns for path in paths if "partial" not in path.name}


def copy_checkout(destination):
    for name in ("src", "rules", "config", "profiles", "notebooks", "paper"):
        shutil.copytree(
            ROOT / name, destination / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    shutil.copy(ROOT / "Snakefile", destination)
    # Kernels are cached under digests of their code, so sharing them only saves compiling twice.
    (kernels := ROOT / "src/nonrev/engine/__pycache__").mkdir(exist_ok=True)
    (destination / kernels.relative_to(ROOT)).symlink_to(kernels)
    return destination


def code_blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
