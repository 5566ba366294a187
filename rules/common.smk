import math
import shlex
import sys
from pathlib import Path

import nonrev
from nonrev.replication import audit, progress
from nonrev.replication.config.loading import ConfigError, changed_problems, load
from nonrev.replication.config.schema import EXPERIMENTS
from nonrev.replication.figures import FIGURES
from nonrev.replication.simulation.experiments import TABLES
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.store import Store

SOURCE = Path(workflow.basedir)
PACKAGE = Path(nonrev.__file__).parent

try:
    SETTINGS = load(SOURCE / "config", config)
    PLANS = {name: Plan(name, getattr(SETTINGS, name), SETTINGS.seed) for name in EXPERIMENTS}
    JOBS = {name: plan.jobs for name, plan in PLANS.items()}
except ConfigError as mistake:
    sys.exit(f"The config has a mistake, so nothing was run.\n{mistake}")

RESULTS = f"results/{SETTINGS.name}"
TABLE_FOLDER = f"{RESULTS}/tables"
FIGURE_FOLDER = f"figures/{SETTINGS.name}"
STORE = Store(Path("results/store"))
PYTHON = shlex.quote(sys.executable)
STEP = f"{PYTHON} -m nonrev.replication.steps"
MEMORY_MB = 1000
MINUTES = 15


def code(*patterns):
    """Source files, as inputs: editing one reruns the rules that name it, and no others."""
    return sorted(str(path) for pattern in patterns for path in PACKAGE.glob(pattern))


def tables(*names, folder=TABLE_FOLDER):
    return [f"{folder}/{name}.csv" for name in names]


wildcard_constraints:
    experiment="|".join(EXPERIMENTS),
    job="[0-9a-f]+",
