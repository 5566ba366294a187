"""Helpers for the tests that run Snakemake."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from nonrev.replication import catalogue

SIMULATED = [one.name for one in catalogue.in_all() if one.simulated_tables]
ROOT = Path(__file__).parents[1]
ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    # Or each of some hundred jobs would translate the whole package again.
    "PYTHONDONTWRITEBYTECODE": "",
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
        env=ENVIRONMENT | {"PYTHONPATH": str(sources_of(checkout))},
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


def sources_of(checkout):
    """The folder that holds its package. An installed workflow lies within that package."""
    return checkout / "src" if (checkout / "src").exists() else checkout.parents[2]


def _share_kernels(sources):
    """Kernels are cached under digests of their code, so this only saves compiling twice."""
    (kernels := ROOT / "src/nonrev/engine/__pycache__").mkdir(exist_ok=True)
    (sources / "nonrev/engine/__pycache__").symlink_to(kernels)
    for module in (sources / "nonrev/engine").glob("*.py"):
        shutil.copystat(kernels.parent / module.name, module)


def copy_checkout(destination):
    for name in ("src", "rules", "config", "profiles", "notebooks", "paper"):
        shutil.copytree(
            ROOT / name, destination / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    shutil.copy(ROOT / "Snakefile", destination)
    _share_kernels(destination / "src")
    return destination


def install_wheel(destination):
    """Returns the folder of its workflow, which stands in for a checkout."""
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", destination]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(destination.glob("*.whl"))).extractall(destination)
    _share_kernels(destination)
    return destination / "nonrev/replication/workflow"


def code_blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
