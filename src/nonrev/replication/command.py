"""`nonrev-replicate`: run the workflow from an installed package."""

import argparse
import os
import sys
from importlib.util import find_spec
from pathlib import Path


def _snakefile() -> Path:
    """Return its path. A wheel has it beside this module, and a checkout at the top."""
    here = Path(__file__).parent
    packaged = here / "workflow" / "Snakefile"
    return packaged if packaged.exists() else here.parents[2] / "Snakefile"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="nonrev-replicate",
        description="Build the figures, tables, notebooks and report in a folder.",
        epilog="Example: nonrev-replicate out figures --config scale=smoke",
    )
    parser.add_argument("folder", type=Path, help="where results/ and figures/ are written")
    parser.add_argument("rest", nargs=argparse.REMAINDER, help="targets and options for snakemake")
    return parser


def main() -> None:
    """Check what Snakemake would report badly, and then hand the process over to it."""
    parser = _parser()
    arguments = parser.parse_args()
    if find_spec("snakemake") is None:
        parser.exit(1, "This needs the extra 'workflow': install nonrev with [workflow].\n")
    from snakemake.cli import get_argument_parser

    from nonrev.replication.config.yaml_text import ConfigError, check_typed
    from nonrev.replication.scheduling.invocation import refuse_unwritable

    given, _ = get_argument_parser().parse_known_args(arguments.rest)
    # Snakemake makes the folder and reads these files before the workflow can look at either.
    if not given.dryrun:
        refuse_unwritable([arguments.folder / "results"])
    try:
        check_typed([], given.configfile or [])
    except ConfigError as mistake:
        parser.exit(1, f"The config has a mistake, so nothing was run.\n{mistake}\n")

    snakefile = _snakefile()
    command = [sys.executable, "-m", "snakemake", "--directory", str(arguments.folder)]
    if given.cores is None and given.jobs is None:
        command += ["--cores", "all"]
    # Left to itself, Snakemake would take any folder named `default` for the profile.
    if given.workflow_profile is None:
        command += ["--workflow-profile", str(snakefile.parent / "profiles" / "default")]
    os.execv(sys.executable, [*command, "--snakefile", str(snakefile), *arguments.rest])
