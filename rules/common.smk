import sys
from pathlib import Path

from nonrev.replication.config.loading import ConfigError, load
from nonrev.replication.config.schema import EXPERIMENTS
from nonrev.replication.simulation.plan import Plan

SOURCE = Path(workflow.basedir)
SETTINGS = load(SOURCE / "config", config)
PLANS = {name: Plan(name, getattr(SETTINGS, name), SETTINGS.seed) for name in EXPERIMENTS}
PYTHON = sys.executable
RESULTS = f"results/{SETTINGS.name}"
STORE = "results/store"


def receipts(experiment):
    plan = PLANS[experiment]
    return [f"{RESULTS}/jobs/{experiment}/simulate/{job}.json" for job in plan.simulations]
