# The config of this run, the plan of each experiment, and the names that all rules share.

import json
import math
import os
import shlex
import sys
from functools import cache, partial
from pathlib import Path

from nonrev.replication import catalogue, pairs, publishing, seals
from nonrev.replication.catalogue import EXPERIMENTS
from nonrev.replication.config.differences import describe_changes
from nonrev.replication.config.loading import ConfigError, load, name_as_typed
from nonrev.replication.config.yaml_text import check_typed
from nonrev.replication.figures.style import Style
from nonrev.replication.scheduling import audit, console, invocation, progress
from nonrev.replication.scheduling.arguments import write_arguments
from nonrev.replication.scheduling.internals import ignore_dates, internal
from nonrev.replication.scheduling.run_lock import RunLock
from nonrev.replication.scheduling.sources import PACKAGE, digest_of, library_code, step_code
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.store import FOLDER, Store
from nonrev.replication.tables import provenance
from nonrev.replication.tables.storage import Tables

SOURCE = Path(workflow.basedir)
PUBLISHED = SOURCE / "paper" / "tables"
TYPED = internal(workflow, "config_settings")
IS_MAIN_PROCESS = internal(workflow, "is_main_process")
IS_DRY_RUN = internal(workflow, "output_settings.dryrun")
IN_ALL = catalogue.in_all()


def say(line):
    print(line, file=sys.stderr)


def places():
    """Return the folders in which a file of the user's is looked for, in order."""
    # A job on a cluster reads this file again, and must look where the main process did.
    if IS_MAIN_PROCESS:
        os.environ["NONREV_TYPED_IN"] = str(invocation.typed_in())
    internal(workflow, "register_envvars")("NONREV_TYPED_IN")
    return Path(os.environ["NONREV_TYPED_IN"]), Path.cwd(), SOURCE


def custom_plan():
    """Return the plan of the experiment `custom`, once the user's file has been found."""
    from nonrev.replication.experiments.custom.loading import located

    return Plan("custom", located(SETTINGS.custom, PLACES), SETTINGS.seed)


try:
    invocation.refuse_repeated_flags(sys.argv[1:])
    check_typed(TYPED.config_args, TYPED.configfiles)
    SETTINGS = load(SOURCE / "config", name_as_typed(config, TYPED.config_args, TYPED.configfiles))
    PLACES = places() if SETTINGS.custom.file or SETTINGS.style.file else ()
    STYLE = Style.located(SETTINGS.style.notes, SETTINGS.style.file, PLACES)
    PLANS = {name: Plan.of(name, SETTINGS) for name in EXPERIMENTS if name != "custom"}
    if SETTINGS.custom.file:
        PLANS["custom"] = custom_plan()
    JOBS = {name: plan.jobs for name, plan in PLANS.items()}
except ConfigError as mistake:
    sys.exit(f"The config has a mistake, so nothing was run.\n{mistake}")

PLANNED = [EXPERIMENTS[name] for name in PLANS]
FIGURES = catalogue.figures_of(IN_ALL)
RESULTS = f"results/{SETTINGS.name}"
TABLE_FOLDER = f"{RESULTS}/tables"
JOB_FOLDER = f"{RESULTS}/jobs"
SEAL_FOLDER = f"{RESULTS}/seals"
REDRAWN_SEALS = "results/redrawn/seals"
FIGURE_FOLDER = f"figures/{SETTINGS.name}"
STORE = Store(FOLDER)
PYTHON = shlex.quote(sys.executable)
STEP = f"{PYTHON} -m nonrev.replication.steps"
STYLE_ARGUMENT = json.dumps(STYLE)
# What a job asks of a cluster. One that simulates works out its own time.
MEMORY_MB = 1000
MINUTES = 15

LOCK = RunLock(SETTINGS.name)
if IS_MAIN_PROCESS and not IS_DRY_RUN:
    console.keep_brief(logger, workflow.output_settings)
    invocation.refuse_unwritable([LOCK.path])
    LOCK.take()


def in_file(*texts):
    """Return one short argument that stands for these, each of which is a line of JSON."""
    return write_arguments(*texts, dry_run=IS_DRY_RUN)


def plan_argument(experiment, _=None):
    return in_file(PLANS[experiment].to_json())


def tables(*names, folder=TABLE_FOLDER):
    return [f"{folder}/{name}.csv" for name in names]


def files_of(experiments, folder=TABLE_FOLDER):
    return [f"{folder}/{name}" for experiment in experiments for name in experiment.files]


def code_of(experiments, *modules):
    return [path for experiment in experiments for path in experiment.code(*modules)]


def urgency(table):
    """Return the priority of the jobs for a table: the earlier its first figure, the higher.

    It is 0 for what no figure needs, as for the notebooks, which then fill the gaps at the end.
    """
    waiting = [place for place, figure in enumerate(FIGURES.values()) if table in figure.tables]
    return len(FIGURES) - min(waiting, default=len(FIGURES))


# Tables and figures take seconds, so none should queue behind a simulation.
AT_ONCE = len(FIGURES) + 1


wildcard_constraints:
    experiment="|".join(PLANS),
    job="[0-9a-f]+",
